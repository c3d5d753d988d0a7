"""Labels as times: reading them, their step, and their calendar."""
