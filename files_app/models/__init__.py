from files_app.models.archive import Chunk, VenueFile
from files_app.models.sftp import Account, BadLogin, Errand, RemoteFile

__all__ = ["Account", "BadLogin", "Chunk", "Errand", "RemoteFile", "VenueFile"]
