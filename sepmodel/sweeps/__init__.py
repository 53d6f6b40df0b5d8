"""Many states at once: in parallel, written as they finish, and resumable."""
