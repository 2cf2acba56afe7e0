"""Picking files up from TAIFEX's SFTP servers (3.7), and sending declarations to them."""
