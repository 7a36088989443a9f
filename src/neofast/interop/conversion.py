"""Handing objects to Neo, and taking them from it."""

from typing import Any

from neofast._support.stand_in import answers_as_neo
from neofast.interop.converter import Converter, converter_from_neo, is_ours
from neofast.interop.real_neo import import_neo


def to_neo(obj: Any) -> Any:
    """Return Neo's counterpart of a neofast object, which shares its samples.

    Parameters
    ----------
    obj : neofast object, or list or tuple of them
        A container is converted with all that it holds, and a proxy to a proxy. An object that is reached twice is
        converted once. Parents are not converted: a link to one that is not part of `obj` becomes None.

    Returns
    -------
    Neo object, or list or tuple of them

    Notes
    -----
    Annotations are copied. Objects that are Neo's already are returned as they are, and so is everything under
    `install_as_neo`, where the two packages are one.

    Examples
    --------
    >>> from neofast import SpikeTrain
    >>> type(to_neo(SpikeTrain([0.5], t_stop=1, units="s")))
    <class 'neo.core.spiketrain.SpikeTrain'>
    """
    if answers_as_neo():
        return obj
    target = import_neo("core", "to_neo")
    from neofast.interop.neo_proxies import proxy_for_neo

    return Converter(target, is_ours, proxy_for_neo).convert_all(obj)


def from_neo(obj: Any) -> Any:
    """Return neofast's counterpart of a Neo object, which shares its samples. It is the reverse of `to_neo`.

    Parameters
    ----------
    obj : Neo object, or list or tuple of them

    Returns
    -------
    neofast object, or list or tuple of them
    """
    from neofast.interop.borrowed_proxies import proxy_from_neo

    return converter_from_neo(proxy_from_neo).convert_all(obj)
