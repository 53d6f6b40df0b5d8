"""Read states from files. Nothing is unpickled or evaluated."""
