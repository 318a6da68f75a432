"""Keep requests to the local server away from web proxies, and let notices go through them."""

import os
import sys
import urllib.request
from collections.abc import Iterator
from contextlib import contextmanager, suppress

if sys.platform == "win32":
    import winreg


def bypass_proxies(host: str) -> None:
    """Exempt a host from any web proxy, which could not reach a server on this machine."""
    os.environ.update(_exempting(host))


@contextmanager
def system_proxy() -> Iterator[None]:
    """Use the proxy in the Windows or macOS settings, unless the environment names another.

    Python ignores those settings once NO_PROXY is set. They are read afresh each time, because a
    laptop moves between networks.
    """
    added = {}
    if set(urllib.request.getproxies_environment()) == {"no"} and (proxies := _system_proxies()):
        added = {f"{scheme}_proxy": address for scheme, address in proxies.items()}
        added |= _exempting(*_system_exceptions())
    before = {name: os.environ[name] for name in added if name in os.environ}
    os.environ.update(added)
    try:
        yield
    finally:
        for name in added.keys() - before.keys():
            os.environ.pop(name, None)
        os.environ.update(before)


def _exempting(*hosts: str) -> dict[str, str]:
    """Return the environment variables that add these hosts to those exempt from proxies."""
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    every = exempt if exempt == "*" else ",".join(filter(None, [exempt, *hosts]))
    return {"NO_PROXY": every, "no_proxy": every}


def _system_proxies() -> dict[str, str]:
    for name in ("getproxies_registry", "getproxies_macosx_sysconf"):
        if read := getattr(urllib.request, name, None):
            return dict(read())
    return {}


def _system_exceptions() -> list[str]:
    """List the hosts and domains that Windows is set to reach without its proxy."""
    listed = ""
    if sys.platform == "win32":
        settings = r"Software\Microsoft\Windows\CurrentVersion\Internet Settings"
        with suppress(OSError), winreg.OpenKey(winreg.HKEY_CURRENT_USER, settings) as key:
            listed = str(winreg.QueryValueEx(key, "ProxyOverride")[0])
    hosts = (host.strip().removeprefix("*") for host in listed.split(";"))
    # NO_PROXY cannot express patterns such as 10.* and <local>.
    return [host for host in hosts if host and not set(host) & set("*<[")]
