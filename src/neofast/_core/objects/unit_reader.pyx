"""Reads the unit and the number of a quantity without a Python frame. Every constructor and window needs several."""

cimport numpy as cnp
from cpython.dict cimport PyDict_Next, PyDict_Size
from cpython.object cimport PyObject

cnp.import_array()


cdef class UnitReader:
    """Looks up simple units in the dict `known`, by name, and leaves all others to `find(dimensionality)`."""

    cdef dict known
    cdef object find

    def __cinit__(self, dict known not None, find):
        self.known = known
        self.find = find

    cpdef unit_of(self, quantity):
        """Return the unit of a Quantity."""
        cdef Py_ssize_t position = 0
        cdef PyObject* base = NULL
        cdef PyObject* power = NULL
        powers = quantity._dimensionality
        if PyDict_Size(powers) == 1 and PyDict_Next(powers, &position, &base, &power) and <object>power == 1:
            unit = self.known.get((<object>base)._name)
            if unit is not None:
                return unit
        return self.find(powers)

    def number_in(self, value, unit):
        """Return a Python number, or a float64 scalar Quantity that has this very unit, as a float; else None."""
        if type(value) is float or type(value) is int:
            return float(value)
        if (
            cnp.PyArray_Check(value)
            and cnp.PyArray_NDIM(value) == 0
            and cnp.PyArray_TYPE(value) == cnp.NPY_FLOAT64
            and cnp.PyArray_ISBEHAVED_RO(value)
            and hasattr(value, "_dimensionality")
            and self.unit_of(value) is unit
        ):
            return (<double*>cnp.PyArray_DATA(value))[0]
        return None
