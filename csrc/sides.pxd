# A face lists its sides, each as 2 * edge + 0 if it is the edge's first face, or + 1 if it is the second.

cdef inline int edge_of(int side) noexcept nogil:
    return side >> 1


cdef inline int opposite(int side) noexcept nogil:
    """The same edge, from its other face."""
    return side ^ 1


cdef inline int inward(int side) noexcept nogil:
    """1 if a flow from the edge's first face to its second enters this face, and otherwise -1."""
    return 2 * (side & 1) - 1
