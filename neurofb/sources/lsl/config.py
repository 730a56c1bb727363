"""The one door to pylsl, which keeps its traffic on this computer unless told otherwise."""

import atexit
import contextlib
import ipaddress
import os
import re
import shutil
import tempfile
import threading
from pathlib import Path
from types import ModuleType

from neurofb.errors import FaultError, InputError, cannot_load

LOOPBACK = Path(__file__).with_name("loopback.cfg")
# Where liblsl looks when LSLAPICFG is not set.
_OWN_CONFIGS = ("lsl_api.cfg", "~/lsl_api/lsl_api.cfg", "/etc/lsl_api/lsl_api.cfg")
_BLANKS = " \t\r"
_SCOPE = "multicast.ResolveScope"
_CHOICES = {
    _SCOPE: ("machine", "link", "site", "organization", "global"),
    "ports.IPv6": ("disable", "disabled", "allow", "allowed", "force", "forced"),
}
_ADDRESS_LIST = re.compile(
    r"multicast\.((Machine|Link|Site|Organization|Global)Addresses|AddressesOverride|Interfaces)"
)
_network_allowed = False
_configuring = threading.Lock()


def allow_network() -> None:
    """Leave liblsl on its defaults, which multicast. Call it before the first use of LSL."""
    global _network_allowed
    _network_allowed = True


def network_allowed() -> bool:
    return _network_allowed


def load_pylsl() -> ModuleType:
    """Configure liblsl, which reads its settings only once, and import pylsl."""
    if _own_config() is None and not _network_allowed:
        os.environ["LSLAPICFG"] = str(LOOPBACK)
    content = None if (path := _own_config()) is None else _checked_config(path)
    try:
        import pylsl
    except RuntimeError as error:
        if isinstance(error.__context__, OSError):
            raise FaultError(cannot_load("liblsl", error.__context__)) from error
        raise FaultError(
            "pylsl found no liblsl on this computer. Install liblsl, and name it in the "
            "PYLSL_LIB variable if it is not on the library path."
        ) from error
    if content is not None:
        # On Windows liblsl cannot open a path like C:\Łukasz. Before 1.17.7 it takes only paths.
        with _configuring, contextlib.suppress(NotImplementedError):
            pylsl.set_config_content(content)
    return pylsl


def use_private_loopback() -> None:
    """Confine this process and its children to an LSL session of their own on this computer."""
    path = Path(tempfile.mkdtemp(prefix="neurofb-"), "lsl_api.cfg")
    atexit.register(shutil.rmtree, path.parent, ignore_errors=True)
    session = f"SessionID = neurofb-{os.urandom(6).hex()}\n"
    path.write_text(LOOPBACK.read_text(encoding="ascii") + session, encoding="ascii")
    os.environ["LSLAPICFG"] = str(path)


def _own_config() -> Path | None:
    if named := os.environ.get("LSLAPICFG"):
        return Path(named)
    places = (Path(place).expanduser() for place in _OWN_CONFIGS)
    return next((place for place in places if place.is_file()), None)


def _checked_config(path: Path) -> str:
    """Refuse what liblsl would drop with only a log line, going back to multicast."""
    try:
        _check_values(_read_settings((content := path.read_bytes()).decode("latin-1")))
        return content.decode(errors="replace")
    except (OSError, ValueError) as error:
        raise InputError(
            f"The LSL configuration '{path}' cannot be used, and LSL would multicast "
            f"instead: {error}. Correct the file, or the LSLAPICFG variable."
        ) from None


def _read_settings(text: str) -> dict[str, str]:
    """Read as liblsl does, which is stricter than other readers of INI files."""
    if text.startswith(("\xef\xbb\xbf", "\xff\xfe", "\xfe\xff")):
        raise ValueError("it begins with a byte order mark, so save it as plain ASCII")
    settings: dict[str, str] = {}
    section = ""
    for number, line in enumerate(text.split("\n"), start=1):
        if line.startswith(";") or not line.strip(_BLANKS):
            continue
        where = f"line {number}, {line.rstrip()[:60]!r},"
        if line.startswith("["):
            if "]" not in line:
                raise ValueError(f"{where} lacks its ]")
            section = line[1 : line.index("]")] + "."
            continue
        key, _, value = (part.strip(_BLANKS) for part in line.partition("="))
        if not (key and value):
            raise ValueError(
                f"{where} is not `key = value`, and a comment or a [section] must start in the "
                "first column, the comment with ;"
            )
        if section + key in settings:
            raise ValueError(f"{where} sets a key that already exists")
        settings[section + key] = value
    return settings


def _check_values(settings: dict[str, str]) -> None:
    for key, value in settings.items():
        hint = " (a comment needs a line of its own)" if re.search("[;#]", value) else ""
        if value not in (choices := _CHOICES.get(key, (value,))):
            raise ValueError(f"{key} must be one of {', '.join(choices)}, not {value!r}{hint}")
        if key == "log.level" and (level := re.match(r"[-+]?\d+", value)):
            if not -3 <= int(level[0]) <= 9:
                raise ValueError(f"{key} must be from -3 to 9, not {value}")
        elif key == "multicast.IPv6MulticastGroup":
            ipaddress.ip_address(f"FF02:{value}")
        elif _ADDRESS_LIST.fullmatch(key):
            # Without its braces liblsl takes a list for empty, and then uses every address.
            if not (value.startswith("{") and value.endswith("}")):
                raise ValueError(f"{key} must be a list in {{braces}}, not {value!r}{hint}")
            for address in filter(None, map(str.strip, value[1:-1].split(","))):
                ipaddress.ip_address(address)
        elif key != _SCOPE and re.fullmatch(r"(.*\.)?resolve_?scope", key, re.IGNORECASE):
            raise ValueError(f"it would pass over {key}, so write ResolveScope under [multicast]")
