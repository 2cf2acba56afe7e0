"""What TAIFEX announces on its order lines, and the files that we ask it for."""
