"""The one door to pylsl, which keeps its traffic on this computer unless told otherwise."""

import os
from pathlib import Path
from types import ModuleType

from neurofb.errors import FaultError, InputError

LOOPBACK = Path(__file__).with_name("loopback.cfg")
# Where liblsl looks when LSLAPICFG is not set.
_OWN_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_network_allowed = False


def allow_network() -> None:
    """Leave liblsl on its defaults, which multicast. Call it before the first use of LSL."""
    global _network_allowed
    _network_allowed = True


def load_pylsl() -> ModuleType:
    """Configure liblsl, which reads its settings only once, and import pylsl."""
    named = os.environ.get("LSLAPICFG")
    if named and not Path(named).is_file():
        raise InputError(
            f"LSLAPICFG names '{named}', which is not a file; LSL would multicast on the network "
            "instead. Correct the variable or unset it."
        )
    own = any(Path(place).expanduser().is_file() for place in _OWN_CONFIGS)
    if not (named or own or _network_allowed):
        os.environ["LSLAPICFG"] = str(LOOPBACK)
    try:
        import pylsl
    except RuntimeError as error:
        raise FaultError(
            "pylsl found no liblsl on this computer. Install liblsl, and name it in the "
            "PYLSL_LIB variable if it is not on the library path."
        ) from error
    return pylsl


def use_private_loopback(folder: Path) -> None:
    """Confine this process and its children to an LSL session of their own on this computer."""
    path = folder / "lsl_api.cfg"
    session = f"SessionID = neurofb-{os.urandom(6).hex()}\n"
    path.write_text(LOOPBACK.read_text(encoding="ascii") + session, encoding="ascii")
    os.environ["LSLAPICFG"] = str(path)
