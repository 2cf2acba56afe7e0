from django.urls import path

from files_app.views import accounts, archive, sockets

urlpatterns = [
    path("files", archive.overview, name="files"),
    path("files/archive", archive.archive, name="archive"),
    path("files/import", archive.upload, name="files-import"),
    path("files/<int:pk>", archive.detail, name="file"),
    path("files/<int:pk>/content", archive.content, name="file-content"),
    path("transfers", sockets.overview, name="transfers"),
    path("transfers/new", sockets.send, name="transfer-send"),
    path("sockets/<int:pk>/fetch-assignments", sockets.fetch_assignments, name="socket-fetch"),
    path("sockets/<int:pk>/password", sockets.change_password, name="socket-password"),
    path("sockets/passwords", sockets.change_passwords, name="socket-passwords"),
    path("password-changes/cancel", sockets.cancel_passwords, name="passwords-cancel"),
    path("password-changes/<int:pk>", sockets.settle_password, name="password-settle"),
    path("sftp/new", accounts.edit, name="sftp-add"),
    path("sftp/<int:pk>", accounts.detail, name="sftp"),
    path("sftp/<int:pk>/edit", accounts.edit, name="sftp-edit"),
    path("sftp/<int:pk>/accept-key", accounts.accept_key, name="sftp-accept-key"),
    path("sftp/<int:pk>/browse", accounts.browse, name="sftp-browse"),
    path("sftp/<int:pk>/upload", accounts.upload, name="sftp-upload"),
    path("sftp/<int:pk>/<action>", accounts.control, name="sftp-control"),
]
