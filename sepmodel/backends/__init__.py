"""Every solver behind one protocol. A backend only proposes; ``sepmodel.bounds`` decides."""
