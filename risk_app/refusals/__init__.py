"""Keeps the orders that twlink refused."""
