"""Type aliases. The build removes their imports, so they cost a board nothing."""

from array import array

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    Ints = array[int]
    Fields = dict[str, Any]  # a message or stored document; vitalband.schema has the exact types
    Model = Any  # an exported module of constants
else:
    Ints = Fields = Model = array
