"""TDCC's BlueStar gateway: one XML transaction in a SOAP request, and its reply."""
