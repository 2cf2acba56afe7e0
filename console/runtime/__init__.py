"""Runs long-lived services inside a Celery worker, on one asyncio loop in a thread of its own."""
