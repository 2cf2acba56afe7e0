"""What the lower layers announce to the higher ones. Each is sent inside the sender's transaction."""

from django.dispatch import Signal

# With `lines`: they were added or edited.
lines_saved = Signal()
# With `line`: it is about to be removed. A receiver returns a Text to say why it cannot be.
line_leaving = Signal()
# With `line`: its venue's report numbers have started over.
epoch_opened = Signal()
