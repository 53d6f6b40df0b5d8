"""Read states, operators and measured data from files. Nothing is unpickled or evaluated."""
