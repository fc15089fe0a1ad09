class Threaded:
    threads: int
