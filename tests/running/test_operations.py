"""The watch in real workers, and its alerts in a real browser."""

from playwright.sync_api import expect

from scripts.rig import until
from tests.inbox import Inbox

COUNT_NOTES = """
const start = OscillatorNode.prototype.start;
window.notes = 0;
OscillatorNode.prototype.start = function (...when) { window.notes++; return start.apply(this, when); };
"""


def test_the_demo_passes_its_own_check(demo):
    def problems():
        checks = demo.get("/preopen")["checks"]
        return [each["name"] for each in checks if each["outcome"] != "pass"]

    until(lambda: not problems(), seconds=60, every=1)


def test_a_dead_job_worker_is_heard_delivered_and_acknowledged(demo, page):
    page.add_init_script(COUNT_NOTES)
    page.goto("/alerts")
    page.get_by_role("button", name="Sound in this browser").click()
    page.reload()
    expect(page.locator("#sound")).to_have_attribute("aria-pressed", "true")
    page.get_by_role("heading", name="Open alerts").click()
    until(lambda: demo.get("/preopen")["ready"], seconds=60, every=1)

    frozen = [demo.child("--queues=jobs"), demo.child("celery.beat")]
    with Inbox() as inbox, demo.connect() as database:
        demo.apply(notify=[{"name": "desk", "url": inbox.url}])
        for process in frozen:
            process.suspend()
        try:
            # The waits are real ones, and are tested elsewhere: here they have already passed.
            def hurry():
                database.execute("UPDATE console_worker SET expected_by = now() WHERE queue = 'jobs'")
                database.execute("UPDATE operations_app_watch SET claimed_at = now() - interval '10 s'")
                database.execute("UPDATE operations_app_alert SET seen_at = now() - interval '1 minute'")
                database.commit()
                return "[jobs] No worker" in inbox.text

            until(hurry, seconds=60, every=0.5)
            expect(page.locator(".alert-banner")).to_contain_text("See it")
            expect(page.locator(".panel-alerts")).to_contain_text("No test job has run lately.")
            until(lambda: page.evaluate("notes"))
            page.get_by_role("button", name="Choose all").click()
            page.get_by_label("Note").fill("Restarting it")
            page.get_by_role("button", name="Acknowledge").click()
            expect(page.locator(".panel-alerts")).to_contain_text("Restarting it")
        finally:
            for process in frozen:
                process.resume()
