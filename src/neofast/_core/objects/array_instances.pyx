"""Makes instances of array subclasses that carry attributes, with no Python frame for the common case.

Cutting a short window costs less than describing it, so the description is copied here. `DataObject` declares what a
source has: `annotations`, `_array_annotations`, `_annotates_rows`, `_row_attrs`, `_settings` and `_check_row_count`.
"""

from copy import deepcopy
from datetime import date, datetime, time, timedelta

import numpy as np
from quantities import Quantity as _Quantity

from neofast._core.objects import quantity_parts, row_gather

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
    MOST_NESTING = 16  # a deeper value may contain itself, which deepcopy copes with
    MANY_ROWS = 4096
    SMALL_BYTES = 1 << 18  # not worth releasing the GIL for

cdef object ndarray = cnp.ndarray
cdef object Quantity = _Quantity
cdef set bare_classes = quantity_parts.BARE_CLASSES
cdef slice ALL = slice(None)
cdef dict NO_ARRAYS = {}  # shared, so never written to

# Exact types whose values never change, so that copies may share them.
cdef frozenset immutable_types = frozenset(
    {int, float, complex, bool, str, bytes, type(None), date, datetime, time, timedelta}
    | {np.dtype(code).type for code in "?bhilqBHILQefdgFDGUS"}
)
IMMUTABLE_TYPES = immutable_types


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


cdef inline bint is_plain(cnp.ndarray array) noexcept:
    """Tell whether the array's bytes, in the order of memory, are all there is to its values."""
    return (
        cnp.PyArray_IS_C_CONTIGUOUS(array)
        and cnp.PyArray_NDIM(array) <= MOST_DIMENSIONS
        and (cnp.PyArray_ISNUMBER(array) or cnp.PyArray_ISSTRING(array))
    )


cdef object pick_rows(cnp.ndarray source, object rows, bint copy):
    cdef Py_ssize_t first = 0, end = 0, step = 0, count = 0
    cdef bint plain = is_plain(source) and cnp.PyArray_NDIM(source) > 0
    copy = copy and type(rows) is slice
    if copy and plain:
        PySlice_GetIndicesEx(rows, cnp.PyArray_DIM(source, 0), &first, &end, &step, &count)
        if step == 1:
            return copy_rows(source, first, count)
    samples = view_as(source, ndarray)
    if plain and type(rows) is ndarray and cnp.PyArray_TYPE(rows) == cnp.NPY_INTP and cnp.PyArray_NDIM(rows) == 1:
        # Both are several times as fast as indexing, for text and for rows of many values.
        samples = samples.take(rows, 0) if len(rows) < MANY_ROWS else row_gather.take(samples, rows)
    else:
        samples = samples[rows].copy() if copy else samples[rows]
    return samples if type(source) is ndarray else view_as(samples, type(source))


cdef inline object with_unit_of(object new, object quantity):
    PyObject_GenericSetDict(new, {"_dimensionality": quantity._dimensionality}, NULL)
    return new


cpdef take_rows(array, rows, bint copy=True):
    """Return the entries that a slice or an index array picks. With `copy=False`, a slice gives a view."""
    if type(array) is ndarray:
        return pick_rows(array, rows, copy)
    if type(array) in bare_classes and (copy or type(rows) is ndarray):
        return with_unit_of(pick_rows(array, rows, True), array)
    # A Quantity that is indexed knows the result for a view, and guards its unit.
    if type(array) not in bare_classes:
        array = view_as(array, Quantity) if isinstance(array, Quantity) else np.asanyarray(array)
    picked = array[rows]
    return picked.copy() if copy and type(rows) is slice else picked


cpdef dict take_entries(arrays, index):
    """Return copies of the chosen entries of each array. An empty array is a placeholder, and stays one."""
    return {key: take_rows(array, index, True) if len(array) else array.copy() for key, array in arrays.items()}


cdef inline bint is_immutable(object value) except -1:
    kind = type(value)
    return kind is str or kind is int or kind is float or kind in immutable_types


cpdef bint is_flat(dict annotations) except -1:
    """Tell whether every value is a plain number, text or date, of Python or NumPy, or None."""
    for value in annotations.values():
        if not is_immutable(value):
            return False
    return True


cdef object copy_array(cnp.ndarray array):
    cdef cnp.dtype dtype = array.descr
    Py_INCREF(dtype)  # the new array takes this reference
    cdef cnp.ndarray new = PyArray_NewFromDescr(
        Py_TYPE(array), dtype, cnp.PyArray_NDIM(array), cnp.PyArray_DIMS(array), NULL, NULL, 0, NULL
    )
    memcpy(cnp.PyArray_DATA(new), cnp.PyArray_DATA(array), cnp.PyArray_NBYTES(array))
    return new if type(array) is ndarray else with_unit_of(new, array)


cdef object copy_members(object mapping, int depth):
    new = (<dict>mapping).copy() if type(mapping) is dict else mapping.copy()
    for key, value in mapping.items():
        if not is_immutable(value):
            new[key] = copy_mutable(value, depth)
    return new


cdef object copy_mutable(object value, int depth):
    kind = type(value)
    if kind is ndarray or kind in bare_classes:
        if is_plain(value):
            return copy_array(value)
        if not value.dtype.hasobject:
            return value.copy()
    elif depth < MOST_NESTING:
        if kind is dict:
            return copy_members(value, depth + 1)
        if kind is list or kind is tuple:
            members = [member if is_immutable(member) else copy_mutable(member, depth + 1) for member in value]
            return members if kind is list else tuple(members)
    return deepcopy(value)


def copy_value(value):
    """Return a copy that shares nothing mutable, sooner than `deepcopy` for the kinds of value that metadata holds."""
    return value if is_immutable(value) else copy_mutable(value, 0)


def copy_annotations(annotations):
    """Return a dict that shares nothing mutable with this one."""
    return copy_members(annotations, 0)


cdef bint has_arrays(object source, dict state) except -1:
    # An empty dict subclass counts: it belongs to the source's user, who may still fill it.
    arrays = state.get("_array_annotations")
    if arrays is not None and (type(arrays) is not dict or len(<dict>arrays) > 0):
        return True
    for name in source._row_attrs:
        if state.get(name) is not None:
            return True
    for name in source._settings:
        setting = state.get(name)
        if setting is not None and type(setting) is not tuple:
            return True
    return False


cdef int carry_arrays(object source, dict state, object rows, bint copy) except -1:
    """Replace the arrays in a copy of the source's attributes with those that describe the chosen rows."""
    arrays = state.get("_array_annotations")
    if arrays is not None:
        if not arrays or (rows is None and source._annotates_rows):
            state["_array_annotations"] = NO_ARRAYS
        elif source._annotates_rows:
            state["_array_annotations"] = take_entries(arrays, rows)
        elif type(arrays) is not dict:
            state["_array_annotations"] = take_entries(arrays, ALL)
    for name in source._row_attrs:
        array = state.get(name)
        if array is None:
            continue
        if rows is not None and len(array) != len(source) and not (type(rows) is slice and rows == ALL):
            source._check_row_count(name, array)
        state[name] = None if rows is None else take_rows(array, rows, copy)
    for name in source._settings:
        setting = state.get(name)
        if setting is not None and type(setting) is not tuple and not is_immutable(setting):
            state[name] = copy_mutable(setting, 0)
    return 0


cdef dict hand_over(object new, dict attributes, object annotations):
    """Give `new` a copy of the attributes, with no parent and with these annotations, and return that copy."""
    cdef dict state = attributes.copy()
    state["segment"] = None
    state["annotations"] = annotations
    PyObject_GenericSetDict(new, state, NULL)
    return state


cdef object inherit(object new, object source, object rows, bint copy):
    annotations = copy_members(source.annotations, 0)
    cdef dict state = hand_over(new, PyObject_GenericGetDict(source, NULL), annotations)
    if has_arrays(source, state):
        carry_arrays(source, state, rows, copy)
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


def select_each(cnp.ndarray source not None, list found not None, bint copy, list changes=None):
    """Return `select` of each entry of `found`. Its entry of `changes` is a dict of attributes that it gets instead."""
    if changes is not None and len(changes) != len(found):
        raise ValueError("each selection needs one dict of changes")
    cdef dict state, attributes = {**PyObject_GenericGetDict(source, NULL), "segment": None}
    annotations = source.annotations
    cdef bint flat = type(annotations) is dict and is_flat(annotations)
    cdef bint carries = has_arrays(source, attributes)
    cdef list pieces = []
    for place, rows in enumerate(found):
        piece = pick_rows(source, rows, copy)
        state = hand_over(piece, attributes, (<dict>annotations).copy() if flat else copy_members(annotations, 0))
        if changes is not None:
            PyDict_Update(state, changes[place])
        if carries:
            carry_arrays(source, state, rows, copy)
        pieces.append(piece)
    return pieces
