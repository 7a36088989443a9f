"""Reaches a container's lists and their members without a Python frame, as loops over units and trials do."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport uint64_t

cdef extern from "Python.h":
    dict PyObject_GenericGetDict(object instance, void* context)


cdef class ListGetter:
    """The reading half of an attribute that is stored under `slot`. A subclass's `first_use` gives a missing value."""

    cdef public object slot

    def __get__(self, container, owner):
        if container is None:
            return self
        children = PyObject_GenericGetDict(container, NULL).get(self.slot)
        return self.first_use(container) if children is None else children


@cython.binding(True)
@cython.wraparound(True)
@cython.boundscheck(True)
def get_item(self, key, /):
    """Return `self._items[key]` for an integer if no member is deferred, and else `self._look_up(key)`."""
    if type(key) is int and not self._has_deferred:
        return self._items[key]
    return self._look_up(key)


def members_of(containers, tuple names not None):
    """Return the members of each container's lists that have these names, in one list."""
    cdef list members = []
    for container in containers:
        for name in names:
            add_members(members, getattr(container, name))
    return members


cdef inline int add_members(list members, children) except -1:
    members.extend(children if getattr(children, "_has_deferred", True) else children._items)
    return 0


def annotation_of_each(list members not None, name):
    """Return an annotation of each member, or its place in the list if it has none."""
    cdef Py_ssize_t place
    return [member.annotations.get(name, place) for place, member in enumerate(members)]


def outermost(list members not None, type cls not None, stored, bint latest):
    """Return the first member with the least or greatest (number, unit) under `stored`.

    Return None unless every member has exactly this class, and such a pair with the same unit.
    """
    cdef double number, best = 0
    cdef object found = None, shared = None
    for member in members:
        if type(member) is not cls:
            return None
        pair = PyObject_GenericGetDict(member, NULL).get(stored)
        if type(pair) is not tuple:
            return None
        number, unit = <tuple>pair
        if found is not None and unit is not shared:
            return None
        if found is None or (number > best if latest else number < best):
            found, best, shared = member, number, unit
    return found


cdef inline bint is_among(item, list objects) noexcept:
    for other in objects:
        if other is item:
            return True
    return False


def descend(container, cls):
    """Yield those of a container and all below it that have this class, depth first.

    One that is inside itself is not entered again.
    """
    cdef list path = [], waiting = [container], below = []
    cdef object kinds = None, names = None
    while waiting:
        holder = waiting.pop()
        if holder is None:  # the mark under a container's children
            path.pop()
            continue
        if is_among(holder, path):
            continue
        if isinstance(holder, cls):
            yield holder
        if holder._container_child_objects is not kinds:
            kinds, names = holder._container_child_objects, holder._container_child_containers
        for name in <tuple?>names:
            add_members(below, getattr(holder, name))
        if below:
            path.append(holder)
            waiting.append(None)
            while below:
                waiting.append(below.pop())


def distinct(objects):
    """Return the objects in order of first appearance, each once. They are told apart by identity."""
    cdef list given = list(objects), kept = []
    cdef int bits = 3
    while (<Py_ssize_t>1 << bits) < 2 * len(given):
        bits += 1
    cdef size_t place, mask = (<size_t>1 << bits) - 1
    cdef void** seen = <void**>PyMem_Calloc(mask + 1, sizeof(void*))
    if seen == NULL:
        raise MemoryError()
    try:
        for item in given:
            place = (<uint64_t><size_t><void*>item * <uint64_t>0x9E3779B97F4A7C15ULL) >> (64 - bits)
            while seen[place] != NULL and seen[place] != <void*>item:
                place = (place + 1) & mask
            if seen[place] == NULL:
                seen[place] = <void*>item
                kept.append(item)
    finally:
        PyMem_Free(seen)
    return kept


def of_kinds(list objects not None, passes):
    """Return the objects for which `passes(its class, the class that it loads or else its own)`, asking seldom."""
    cdef list found = []
    cdef dict verdicts = {}
    cdef object last_class = None, last_loaded = None
    cdef bint verdict = False
    for item in objects:
        loaded = getattr(item, "proxy_for", None)
        if type(item) is not last_class or loaded is not last_loaded:
            last_class, last_loaded = type(item), loaded
            pair = last_class, loaded if isinstance(loaded, type) else last_class
            if pair not in verdicts:
                verdicts[pair] = passes(*pair)
            verdict = verdicts[pair]
        if verdict:
            found.append(item)
    return found


cdef frozenset SIMPLE = frozenset({str, int, float, bool, type(None)})
cdef object MISSING = object()


def matching(list objects not None, list terms not None, condition, matches):
    """Return the objects that have any of the (name, value) terms as an annotation or an attribute.

    A value of the class `condition` evaluates an annotation, and text and Python's numbers are compared here.
    All else is left to `matches(object, name, value)`.
    """
    cdef list found = []
    terms = [(name, wanted, isinstance(wanted, condition)) for name, wanted in terms]
    for item in objects:
        for name, wanted, is_condition in terms:
            if has_term(item, name, wanted, is_condition, matches):
                found.append(item)
                break
    return found


cdef bint has_term(item, name, wanted, bint is_condition, matches) except -1:
    value = item.annotations.get(name, MISSING)
    if is_condition and value is not MISSING:
        return wanted.evaluate(value)
    if type(wanted) not in SIMPLE:
        return matches(item, name, wanted)
    if value is not MISSING:
        if type(value) not in SIMPLE:
            return matches(item, name, wanted)
        if value == wanted:
            return True
    value = getattr(item, name, MISSING)
    return value is not MISSING and (value == wanted if type(value) in SIMPLE else matches(item, name, wanted))
