"""The TMP of TWSE and TPEx. Section numbers are those of the TCP/IP manual."""
