from threading import Event

class Workspace:
    stop: Event | None
