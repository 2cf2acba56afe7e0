"""What runs in a feed worker."""
