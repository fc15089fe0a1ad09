class Team:
    threads: int
