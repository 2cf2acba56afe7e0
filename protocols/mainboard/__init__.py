"""The main-board feed of TWSE and TPEx, in packed BCD."""
