from django.db import migrations

VENUE_SETTINGS = (
    "fcm_id", "cm_id", "session_id", "system_type", "max_block_quantity", "cancel_order_sec", "short_reports",
    "subscribe_b50", "target_id", "receive_rate", "copy_of",
    "socket_id", "function", "business", "extended", "silence_seconds", "heartbeat_seconds", "reply_seconds",
)


class Migration(migrations.Migration):
    dependencies = [("sessions_app", "0010_move_settings_and_fills")]

    operations = [
        *(migrations.RemoveField("line", name) for name in VENUE_SETTINGS),
        migrations.RemoveField("order", "fills"),
    ]
