"""Takes quantities apart and puts them together without a Python frame. A quantity is an array and a dict of powers."""

import numpy as np
from quantities import Quantity

cimport cython
cimport numpy as cnp
from cpython.dict cimport PyDict_Next, PyDict_Size
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.object cimport Py_TYPE, PyObject, PyObject_TypeCheck, PyTypeObject
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.string cimport memcpy

cnp.import_array()

cdef extern from "Python.h":
    dict PyObject_GenericGetDict(object instance, void* context)
    int PyObject_GenericSetDict(object instance, object attributes, void* context) except -1
    Py_ssize_t Py_REFCNT(PyObject* instance)
    void Py_SET_TYPE(object instance, PyTypeObject* cls)

cdef extern from "numpy/arrayobject.h":
    object PyArray_NewFromDescr(
        PyTypeObject* cls, cnp.dtype dtype, int ndim, cnp.npy_intp* shape, cnp.npy_intp* strides, void* data, int flags,
        PyObject* parent
    )
    object PyArray_View(cnp.ndarray array, void* dtype, PyTypeObject* cls)
    ctypedef struct PyArrayObject_fields:
        int nd, flags
        void* descr
        PyObject* weakreflist

    cnp.dtype PyArray_DescrFromScalar(object scalar)
    void PyArray_ScalarAsCtype(object scalar, void* target)

cdef enum:
    MOST_NESTING = 64  # no array has more dimensions, and a list may contain itself

cdef object ndarray = cnp.ndarray
cdef object number_types = np.number
cdef cnp.dtype FLOAT64 = np.dtype(np.float64)
cdef object timedelta = np.timedelta64
cdef int NEW_FLAGS = np.empty(()).flags.num

# The classes whose instances have no attribute but their unit: Quantity, and those given to a `Maker`.
cdef set bare_classes = {Quantity}
BARE_CLASSES = bare_classes

# NumPy makes instances of this without calling Python. They get their true class afterwards.
cdef object Blank = type("Blank", (Quantity,), {"__array_finalize__": ndarray.__array_finalize__})


cpdef powers_key(powers):
    """Return a key that stands for a Dimensionality, whose own hash takes ten microseconds."""
    cdef Py_ssize_t position = 0
    cdef PyObject* unit = NULL
    cdef PyObject* power = NULL
    if not isinstance(powers, dict):
        raise TypeError(f"{powers!r} is not a Dimensionality")
    cdef list key = None
    while PyDict_Next(powers, &position, &unit, &power):
        if key is None:
            if PyDict_Size(powers) == 1 and type(<object>power) is int and <object>power == 1:
                return (<object>unit)._name
            key = []
        key += ((<object>unit)._name, <object>power, type(<object>power))  # s**2 and s**2.0 print differently
    return () if key is None else tuple(key)


def written_alike(first, second):
    """Tell whether two Dimensionalities have the same entries in the same order."""
    return first is second or powers_key(first) == powers_key(second)


def numbers_of(cnp.ndarray quantity not None):
    """Return the values as a plain array that shares this one's memory."""
    return PyArray_View(quantity, NULL, <PyTypeObject*>ndarray)


cpdef bint starts_with_quantity(values) except -1:
    """Tell whether this is a Quantity, or lists at any depth whose first entry is one."""
    for _ in range(MOST_NESTING):
        if not (isinstance(values, (list, tuple)) and values):
            break
        values = values[0]
    return cnp.PyArray_Check(values) and isinstance(values, Quantity)


def differ_in_units(values):
    """Tell whether the quantities in these lists and tuples, at any depth, may have more than one unit."""
    return meets_second_unit(values, [], 0)


cdef bint meets_second_unit(value, list met, int depth) except -1:
    if type(value) is list or type(value) is tuple:
        if depth == MOST_NESTING:
            return True
        for member in value:
            if meets_second_unit(member, met, depth + 1):
                return True
    elif cnp.PyArray_Check(value) and isinstance(value, Quantity):
        powers = value._dimensionality
        if not met:
            met.append(powers)
        return powers is not met[0] and powers_key(powers) != powers_key(met[0])
    return False


cdef inline cnp.ndarray new_blank(cnp.dtype dtype, int ndim, cnp.npy_intp* shape):
    Py_INCREF(dtype)  # the new array takes this reference
    return PyArray_NewFromDescr(<PyTypeObject*>Blank, dtype, ndim, shape, NULL, NULL, 0, NULL)


cdef inline bint is_row_of_numbers(cnp.ndarray array) noexcept:
    return cnp.PyArray_NDIM(array) == 1 and cnp.PyArray_ISNUMBER(array) and cnp.PyArray_ISNOTSWAPPED(array)


@cython.final
cdef class Maker:
    """Makes instances of Quantity, or of a subclass that adds only methods."""

    cdef object cls

    def __cinit__(self, type cls not None):
        layout = ("__basicsize__", "__dictoffset__", "__weakrefoffset__")
        if not issubclass(cls, Quantity) or any([getattr(cls, name) != getattr(Blank, name) for name in layout]):
            raise TypeError(f"instances of {cls!r} are not laid out as those of Quantity")
        self.cls = cls
        bare_classes.add(cls)

    cdef inline object finish(self, object blank, object powers):
        PyObject_GenericSetDict(blank, {"_dimensionality": powers}, NULL)
        Py_INCREF(self.cls)
        Py_SET_TYPE(blank, <PyTypeObject*>self.cls)  # what assigning to __class__ does, after the checks above
        Py_DECREF(Blank)
        return blank

    cpdef make(self, values, powers):
        """Return a quantity that shares the memory of an array, or holds a number."""
        if PyFloat_Check(values):
            blank = new_blank(FLOAT64, 0, NULL)
            (<double*>cnp.PyArray_DATA(blank))[0] = PyFloat_AS_DOUBLE(values)
        elif cnp.PyArray_Check(values):
            blank = PyArray_View(values, NULL, <PyTypeObject*>Blank)
        elif PyObject_TypeCheck(values, <PyTypeObject*>number_types) and type(values) is not timedelta:
            blank = new_blank(PyArray_DescrFromScalar(values), 0, NULL)
            PyArray_ScalarAsCtype(values, cnp.PyArray_DATA(blank))
        else:
            blank = PyArray_View(np.asarray(values), NULL, <PyTypeObject*>Blank)
        return self.finish(blank, powers)

    def stripped(self, value, type cls not None):
        """Return a value in which each instance of a subclass of Quantity, also in lists and tuples, is made anew."""
        return self.strip(value, cls, 0)

    cdef object strip(self, value, type cls, int depth):
        if (type(value) is list or type(value) is tuple) and depth < MOST_NESTING:
            members = [self.strip(member, cls, depth + 1) for member in value]
            return members if type(value) is list else tuple(members)
        return self.make(value, value._dimensionality) if PyObject_TypeCheck(value, <PyTypeObject*>cls) else value

    def joined(self, parts, powers):
        """Return a list or tuple of quantities end to end, or None unless they are alike in all but length."""
        if (type(parts) is not list and type(parts) is not tuple) or not parts or not cnp.PyArray_Check(parts[0]):
            return None
        cdef tuple arrays = tuple(parts)
        cdef cnp.ndarray part, first = arrays[0]
        if not is_row_of_numbers(first):
            return None
        cdef cnp.npy_intp length = 0
        shared = getattr(first, "_dimensionality", None)
        for member in arrays:
            if Py_TYPE(member) != Py_TYPE(first):
                return None
            part = <cnp.ndarray>member
            if part.descr is not first.descr or not (is_row_of_numbers(part) and cnp.PyArray_IS_C_CONTIGUOUS(part)):
                return None
            if shared is None or PyObject_GenericGetDict(member, NULL).get("_dimensionality") is not shared:
                return None
            length += cnp.PyArray_DIM(part, 0)
        cdef cnp.ndarray blank = new_blank(first.descr, 1, &length)
        cdef char* target = <char*>cnp.PyArray_DATA(blank)
        cdef Py_ssize_t size
        for member in arrays:
            part = <cnp.ndarray>member
            size = min(cnp.PyArray_DIM(part, 0), length)
            length -= size
            size *= cnp.PyArray_ITEMSIZE(blank)
            memcpy(target, cnp.PyArray_DATA(part), size)
            target += size
        return self.finish(blank, powers)


cdef inline bint is_spare(PyObject* scalar, object cls, object powers) except -1:
    """Tell whether only one reference to a float64 scalar is left, and nothing about it but its value has changed."""
    if Py_REFCNT(scalar) != 1 or <object>Py_TYPE(<object>scalar) is not cls:
        return False
    cdef PyArrayObject_fields* array = <PyArrayObject_fields*>scalar
    if array.nd or array.flags != NEW_FLAGS or array.descr != <void*>FLOAT64 or array.weakreflist != NULL:
        return False
    cdef dict state = PyObject_GenericGetDict(<object>scalar, NULL)
    return Py_REFCNT(<PyObject*>state) == 2 and len(state) == 1 and state.get("_dimensionality") is powers


cdef class ScalarGetter:
    """The reading half of an attribute that is stored as the pair (number, unit). Other values are read as they are."""

    cdef Maker maker
    cdef public object _stored
    cdef bint inherits
    cdef cnp.ndarray latest  # the last result, which serves again if it has been dropped unchanged

    def __init__(self, Maker maker not None, bint inherits):
        """Without `inherits`, a value that only the class has is read as None."""
        self.maker, self.inherits = maker, inherits

    def __get__(self, instance, owner):
        if instance is None or self.maker is None:
            return self
        value = PyObject_GenericGetDict(instance, NULL).get(self._stored)
        if value is None and self.inherits:
            value = getattr(instance, self._stored)
        if type(value) is not tuple:
            return value
        number, unit = <tuple>value
        powers = unit.dims
        if not PyFloat_Check(number):  # np.float64 is one
            return self.maker.make(number, powers)
        if self.latest is None or not is_spare(<PyObject*>self.latest, self.maker.cls, powers):
            self.latest = self.maker.make(number, powers)
        (<double*>cnp.PyArray_DATA(self.latest))[0] = PyFloat_AS_DOUBLE(number)
        return self.latest
