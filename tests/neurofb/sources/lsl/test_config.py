import os
import shutil
import subprocess
import sys

import pytest

from neurofb import InputError
from neurofb.sources.lsl.config import LOOPBACK, load_pylsl


@pytest.fixture(autouse=True)
def liblsl_has_read_the_settings_of_the_tests():
    """liblsl reads them once, so nothing below can make this process multicast."""
    load_pylsl().StreamInfo()


def test_without_a_configuration_the_loopback_one_is_used(monkeypatch, tmp_path):
    monkeypatch.delenv("LSLAPICFG")
    monkeypatch.setattr("neurofb.sources.lsl.config._OWN_CONFIGS", (str(tmp_path / "lsl_api.cfg"),))
    load_pylsl()
    assert os.environ.pop("LSLAPICFG") == str(LOOPBACK)

    (tmp_path / "lsl_api.cfg").write_text("; mine\n[lab]\n  SessionID = mine\n")
    load_pylsl()
    assert "LSLAPICFG" not in os.environ


# name: (the file, the cause that is named)
DROPPED = {
    "hash": ("# ours\n[lab]\nSessionID = a\n", "line 1"),
    "indented comment": ("[lab]\n  ; ours\n", "line 2.*first column"),
    "indented section": (" [lab]\n", "line 1"),
    "colon": ("[lab]\nSessionID: a\n", "key = value"),
    "empty": ("[lab]\nSessionID =\n", "line 2"),
    "open section": ("[lab\n", "lacks its ]"),
    "twice": ("[lab]\nSessionID = a\n[log]\n[lab]\nSessionID = b\n", "already exists"),
    "byte order mark": ("\ufeff[lab]\n", "byte order mark"),
    "capital": ("[multicast]\nResolveScope = Machine\n", "one of machine"),
    "comment behind": ("[multicast]\nResolveScope = machine ; here only\n", "comment"),
    "false": ("[ports]\nIPv6 = false\n", "one of disable"),
    "level": ("[log]\nlevel = -4\n", "from -3 to 9"),
    "host name": ("[multicast]\nInterfaces = {localhost}\n", "'localhost'"),
    "group": ("[multicast]\nIPv6MulticastGroup = ours\n", "FF02:ours"),
}
# liblsl keeps the file, but not the line that was to keep it on this computer.
PASSED_OVER = {
    "small letters": ("[multicast]\nresolvescope = machine\n", "pass over"),
    "no braces": ("[multicast]\nAddressesOverride = 127.0.0.1\n", "braces"),
}
SOUND = {
    "loopback": LOOPBACK.read_text(),
    "windows": "; größer\r\n[lab] ours\r\n\t SessionID\t=a;b \r\n \r\n[lab]\r\n# x = 1",
    "numbers": "[ports]\nPortRange = 64 ; more\nBasePort = any\n[log]\nlevel = warning\n",
}


def configure(monkeypatch, path, text):
    path.write_bytes(text.encode())
    monkeypatch.setenv("LSLAPICFG", str(path))


@pytest.mark.parametrize("name", DROPPED | PASSED_OVER)
def test_a_configuration_that_liblsl_would_drop_is_refused(monkeypatch, tmp_path, name):
    text, cause = (DROPPED | PASSED_OVER)[name]
    configure(monkeypatch, tmp_path / "own.cfg", text)
    with pytest.raises(InputError, match=cause):
        load_pylsl()


def test_a_sound_configuration_is_used_and_a_missing_one_is_refused(monkeypatch, tmp_path):
    for text in SOUND.values():
        configure(monkeypatch, tmp_path / "own.cfg", text)
        assert load_pylsl().StreamInfo
    (tmp_path / "own.cfg").unlink()
    with pytest.raises(InputError, match=r"own\.cfg"):
        load_pylsl()


def test_liblsl_gets_the_settings_even_if_it_cannot_open_their_file(monkeypatch, tmp_path):
    """Describing a stream makes liblsl read its settings, and sends nothing."""
    (tmp_path / "Łukasz").mkdir()
    configure(monkeypatch, tmp_path / "Łukasz" / "own.cfg", LOOPBACK.read_text())
    code = (
        "import os; from neurofb.sources.lsl.config import load_pylsl; pylsl = load_pylsl()\n"
        "os.remove(os.environ['LSLAPICFG']); pylsl.StreamInfo()"
    )
    # On its defaults it would log that it uses them, which these settings forbid.
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stderr == b""
    )


@pytest.mark.slow
def test_liblsl_itself_drops_those_files_and_no_others(monkeypatch, tmp_path):
    """It runs with no network at all, since it falls back to multicast."""
    if not shutil.which("unshare") or subprocess.run(["unshare", "-n", "true"]).returncode:
        pytest.skip("this user cannot start a process without a network")
    # Describing a stream makes liblsl read its settings. Without pylsl that takes milliseconds.
    code = (
        f"import ctypes; ctypes.CDLL({load_pylsl().lib.lib._name!r})"
        ".lsl_create_streaminfo(b'a', b'', 1, ctypes.c_double(0), 1, b'')"
    )
    dropped = []
    for name, text in (SOUND | {k: v[0] for k, v in (DROPPED | PASSED_OVER).items()}).items():
        configure(monkeypatch, tmp_path / "own.cfg", text)
        command = ["unshare", "-n", sys.executable, "-S", "-c", code]
        if b"rolling back to defaults" in subprocess.run(command, capture_output=True).stderr:
            dropped.append(name)
    assert dropped == list(DROPPED)


@pytest.mark.slow
def test_a_liblsl_that_cannot_be_loaded_is_not_called_missing(monkeypatch, tmp_path):
    (tmp_path / "lsl.dll").write_text("no library")
    monkeypatch.setenv("PYLSL_LIB", str(tmp_path / "lsl.dll"))
    ended = subprocess.run([sys.executable, "-m", "neurofb", "streams"], capture_output=True)
    assert (ended.returncode, b"Visual C++" in ended.stderr) == (1, True)
    assert b"Traceback" not in ended.stderr
