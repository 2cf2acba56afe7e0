"""Released names that twlink no longer uses. Only the alias table leads here."""

NO_BACKUP = "It has no backup"
