"""The market calendar's pages. They are here because a preview reads lines, feeds and SFTP accounts."""
