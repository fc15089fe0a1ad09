class Term:
    faces: int
    height: int
    edges: int
    threads: int
