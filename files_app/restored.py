"""After a restore: an upload or a password change that was waiting may have left the original since."""

from django.db.models.functions import Now

from console.backup.safety import MAY_HAVE_GONE
from files_app.models import Account, SftpJob, Transfer, WaitingPassword
from protocols.text import NO_TEXT


def make_safe() -> None:
    Transfer.objects.filter(state__in=[Transfer.State.QUEUED, Transfer.State.SENT]).update(
        state=Transfer.State.IN_DOUBT, problem=MAY_HAVE_GONE, encrypted_content="", changed_at=Now()
    )
    WaitingPassword.objects.all().delete()
    jobs = SftpJob.objects.filter(state__in=[SftpJob.State.QUEUED, SftpJob.State.RUNNING])
    jobs.filter(kind=SftpJob.Kind.UPLOAD).update(state=SftpJob.State.IN_DOUBT, problem=MAY_HAVE_GONE)
    jobs.update(state=SftpJob.State.FAILED, problem=MAY_HAVE_GONE)
    Account.objects.update(transfer=None, is_wanted=False)
    Account.objects.filter(state=Account.State.OK).update(state=Account.State.WAITING, reason=NO_TEXT)
