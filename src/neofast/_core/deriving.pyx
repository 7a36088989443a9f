"""Makes instances of array subclasses that carry attributes, with no Python frame for the common case.

Cutting a short window costs less than describing it, so the description is copied here. A source has the attributes
`annotations` and `_array_annotations` (dicts), `_row_attrs` (names of further arrays), and a method `_carry_arrays`
that is called only if there are such arrays.
"""

import numpy as np

cimport numpy as cnp
from cpython.dict cimport PyDict_Update
from cpython.object cimport Py_TYPE, PyObject, PyTypeObject
from cpython.ref cimport Py_INCREF
from cpython.slice cimport PySlice_GetIndicesEx
from libc.string cimport memcpy

cnp.import_array()

cdef extern from "Python.h":
    dict PyObject_GenericGetDict(object instance, void* context)
    int PyObject_GenericSetDict(object instance, object attributes, void* context) except -1

cdef extern from "numpy/arrayobject.h":
    object PyArray_NewFromDescr(
        PyTypeObject* cls, cnp.dtype dtype, int ndim, cnp.npy_intp* shape, cnp.npy_intp* strides, void* data, int flags,
        PyObject* parent
    )
    object PyArray_View(cnp.ndarray array, void* dtype, PyTypeObject* cls)

cdef enum:
    MOST_DIMENSIONS = 8
    SMALL_BYTES = 1 << 18  # not worth releasing the GIL for

cdef object ndarray = cnp.ndarray
cdef tuple NUMPY_SCALARS = (np.number, np.bool_, np.str_, np.bytes_)


cdef inline object view_as(cnp.ndarray array, object cls):
    return PyArray_View(array, NULL, <PyTypeObject*>cls)


cdef object copy_rows(cnp.ndarray source, Py_ssize_t first, Py_ssize_t count):
    """Return adjacent rows of a C-contiguous array in a new one of its class, which owns them."""
    cdef cnp.npy_intp[MOST_DIMENSIONS] shape
    cdef int axis, ndim = cnp.PyArray_NDIM(source)
    for axis in range(ndim):
        shape[axis] = cnp.PyArray_DIM(source, axis)
    shape[0] = count
    cdef cnp.dtype dtype = source.descr
    Py_INCREF(dtype)  # the new array takes this reference
    cdef cnp.ndarray new = PyArray_NewFromDescr(Py_TYPE(source), dtype, ndim, shape, NULL, NULL, 0, NULL)
    cdef Py_ssize_t size = cnp.PyArray_NBYTES(new)
    if size == 0:
        return new
    cdef void* target = cnp.PyArray_DATA(new)
    cdef const char* rows = <char*>cnp.PyArray_DATA(source) + first * (size // count)
    if size <= SMALL_BYTES:
        memcpy(target, rows, size)
    else:
        with nogil:
            memcpy(target, rows, size)
    return new


cdef object pick_rows(cnp.ndarray source, object rows, bint copy):
    cdef Py_ssize_t first = 0, end = 0, step = 0, count = 0
    cdef bint plain = (
        cnp.PyArray_IS_C_CONTIGUOUS(source)
        and 0 < cnp.PyArray_NDIM(source) <= MOST_DIMENSIONS
        and cnp.PyArray_ISNUMBER(source)
    )
    copy = copy and type(rows) is slice
    if copy and plain:
        PySlice_GetIndicesEx(rows, cnp.PyArray_DIM(source, 0), &first, &end, &step, &count)
        if step == 1:
            return copy_rows(source, first, count)
    samples = view_as(source, ndarray)[rows]
    return view_as(samples.copy() if copy else samples, type(source))


cpdef bint is_flat(dict annotations):
    """Tell whether every value is a plain number or text, of Python or NumPy, or None."""
    for value in annotations.values():
        kind = type(value)
        if not (kind is str or kind is int or kind is float or kind is bool or value is None):
            if not isinstance(value, NUMPY_SCALARS):
                return False
    return True


cdef bint has_arrays(object source, dict state) except -1:
    # An empty dict subclass counts: it belongs to the source's user, who may still fill it.
    arrays = state.get("_array_annotations")
    if arrays is not None and (type(arrays) is not dict or len(<dict>arrays) > 0):
        return True
    for name in source._row_attrs:
        if state.get(name) is not None:
            return True
    return False


cdef object flat_annotations(dict state):
    """Return the annotations if a shallow copy of them is a whole one, or else None."""
    annotations = state.get("annotations")
    return annotations if type(annotations) is dict and is_flat(annotations) else None


cdef dict hand_over(object new, object source, dict attributes, dict flat):
    """Give `new` a copy of the attributes, with no parent and with annotations of its own, and return that copy."""
    cdef dict state = attributes.copy()
    state["segment"] = None
    state["annotations"] = source._copy_of_annotations() if flat is None else flat.copy()
    PyObject_GenericSetDict(new, state, NULL)
    return state


cdef object inherit(object new, object source, object rows, bint copy):
    cdef dict attributes = PyObject_GenericGetDict(source, NULL)
    cdef dict state = hand_over(new, source, attributes, flat_annotations(attributes))
    if has_arrays(source, state):
        source._carry_arrays(state, rows, copy)
    return new


def assemble(cls, cnp.ndarray samples not None, dict attributes not None):
    """Return a view of the samples that has this class and takes this dict as its own."""
    if not issubclass(cls, ndarray):
        raise TypeError(f"{cls!r} is not a class of arrays")
    new = view_as(samples, cls)
    PyObject_GenericSetDict(new, attributes, NULL)
    return new


def derive(cnp.ndarray source not None, cnp.ndarray samples not None, rows, bint copy):
    """Return a view of a plain array that has the source's class and a copy of its attributes."""
    return inherit(view_as(samples, type(source)), source, rows, copy)


def select(cnp.ndarray source not None, rows, bint copy):
    """Return the rows that a slice or an index array picks, with a copy of the source's attributes."""
    return inherit(pick_rows(source, rows, copy), source, rows, copy)


def take_rows(cnp.ndarray source not None, rows, bint copy):
    """Return the rows that a slice or an index array picks. The attributes of a subclass are shared as they are."""
    new = pick_rows(source, rows, copy)
    if type(source) is not ndarray:
        PyObject_GenericSetDict(new, PyObject_GenericGetDict(source, NULL).copy(), NULL)
    return new


def select_each(cnp.ndarray source not None, list found not None, bint copy, list changes=None):
    """Return `select` of each entry of `found`. Its entry of `changes` is a dict of attributes that it gets instead."""
    if changes is not None and len(changes) != len(found):
        raise ValueError("each selection needs one dict of changes")
    cdef dict state, attributes = {**PyObject_GenericGetDict(source, NULL), "segment": None}
    cdef dict flat = flat_annotations(attributes)
    cdef bint carries = has_arrays(source, attributes)
    cdef list pieces = []
    for place, rows in enumerate(found):
        piece = pick_rows(source, rows, copy)
        state = hand_over(piece, source, attributes, flat)
        if changes is not None:
            PyDict_Update(state, changes[place])
        if carries:
            source._carry_arrays(state, rows, copy)
        pieces.append(piece)
    return pieces
