from files_app.models.archive import Chunk, VenueFile
from files_app.models.sftp import Account, BadLogin, Errand, RemoteFile
from files_app.models.sockets import PasswordChange, Transfer

__all__ = ["Account", "BadLogin", "Chunk", "Errand", "PasswordChange", "RemoteFile", "Transfer", "VenueFile"]
