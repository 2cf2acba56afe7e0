"""Files and single messages on the sockets of TWSE and TPEx, and the passwords that they can change."""
