"""Windows' rules for files, pipes, ports and consoles, imposed on Linux. Run as a script, it is `emg` under them."""

import contextlib
import errno
import io
import os
import select
import signal
import stat
import sys

import serial

O_BINARY = 1 << 30
# Stands in for Ctrl-Break.
SIGBREAK = signal.SIGUSR1


def _is_open(path):
    """In this process."""
    for descriptor in os.listdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            if os.readlink(f"/proc/self/fd/{descriptor}") == os.path.realpath(path):
                return True
    return False


def impose(patch):
    """`patch(owner, name, value)` sets an attribute."""
    real = {name: getattr(os, name) for name in ("replace", "unlink", "open", "close", "read", "write", "access")}
    real_select, real_port = select.select, serial.serial_for_url
    in_text_mode = set()

    def unless_open(name):
        def call(*paths, **settings):
            # An anonymous temporary file has its own way there.
            if sys._getframe(1).f_globals["__name__"] != "tempfile" and any(map(_is_open, paths)):
                raise PermissionError(errno.EACCES, "The process cannot access the file", paths[-1])
            return real[name](*paths, **settings)

        return call

    def open_(path, flags, *more, **settings):
        descriptor = real["open"](path, flags & ~O_BINARY, *more, **settings)
        ours = sys._getframe(1).f_globals["__name__"].startswith("emgcli")
        (in_text_mode.add if ours and not flags & O_BINARY else in_text_mode.discard)(descriptor)
        return descriptor

    def close(descriptor):
        in_text_mode.discard(descriptor)
        real["close"](descriptor)

    def read(descriptor, size):
        data = real["read"](descriptor, size)
        return data.partition(b"\x1a")[0].replace(b"\r\n", b"\n") if descriptor in in_text_mode else data

    def write(descriptor, data):
        try:
            if descriptor in in_text_mode:
                real["write"](descriptor, bytes(data).replace(b"\n", b"\r\n"))
                return len(data)
            return real["write"](descriptor, data)
        except BrokenPipeError:
            raise OSError(errno.EINVAL, "Invalid argument") from None

    def select_sockets(*lists):
        if sys._getframe(1).f_globals["__name__"].startswith("emgcli"):
            for each in (*lists[0], *lists[1]):
                if not stat.S_ISSOCK(os.fstat(each if isinstance(each, int) else each.fileno()).st_mode):
                    raise OSError(10038, "An operation was attempted on something that is not a socket")
        return real_select(*lists)

    class ComPort(serial.Serial):
        def open(self):
            try:
                super().open()
            except serial.SerialException as error:
                missing = error.errno == errno.ENOENT
                cause = FileNotFoundError(2, "Not found.") if missing else PermissionError(13, "Access is denied.")
                raise serial.SerialException(f"could not open port {self.port!r}: {cause!r}") from None

        def fileno(self):
            raise io.UnsupportedOperation("fileno")

    def port_for(name, *arguments, do_not_open=False, **settings):
        if "://" in name:
            return real_port(name, *arguments, do_not_open=do_not_open, **settings)
        port = ComPort(None, *arguments, **settings)
        port.port = name
        return port

    patch(os, "O_BINARY", O_BINARY)
    for name in ("replace", "unlink"):
        patch(os, name, unless_open(name))
    patch(os, "remove", os.unlink)
    for name, function in {"open": open_, "close": close, "read": read, "write": write}.items():
        patch(os, name, function)
    patch(os, "access", lambda path, mode: not str(path).startswith("/proc/") and real["access"](path, mode))
    patch(os, "device_encoding", lambda descriptor: "cp437" if os.isatty(descriptor) else None)
    patch(select, "select", select_sockets)
    patch(serial, "serial_for_url", port_for)


if __name__ == "__main__":
    impose(setattr)
    signal.SIGBREAK = SIGBREAK
    for missing in ("SIGHUP", "SIGALRM", "SIGTSTP", "SIGQUIT", "setitimer"):
        delattr(signal, missing)

    from emgcli.__main__ import main
    from emgcli.io import console

    # An old console, which cannot be switched to ANSI codes.
    console._enable_codes = lambda _descriptor: False
    main()
