"""The venues' files: taking them in, keeping them, and loading those that twlink reads."""
