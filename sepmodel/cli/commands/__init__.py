"""What the commands do. Only the chosen one is imported, and with it only what it needs."""
