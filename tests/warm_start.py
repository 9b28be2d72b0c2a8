"""An `emg` that starts at once, for the Makefiles and pages that run it hundreds of times.

A server imports everything once, and forks for each command. The `emg` that it puts on the PATH hands over its
arguments, folder, environment and open files, so each command is still a process with real pipes. Signals are not
passed on, and imports are not put to the test: use the real `emg` for those.
"""

import marshal
import os
import socket
import sys

LIBRARIES = ("matplotlib.backends.backend_agg", "matplotlib.figure", "scipy.signal", "sklearn.ensemble", "sklearn.svm")
# Their libraries start threads or look for devices.
NOT_LOADED = ("emgcli.sources.", "emgcli.sinks.", "emgcli.io.readers.")


def ask(address, arguments):
    files = [number for number in map(int, os.listdir("/dev/fd")) if os.path.exists(f"/dev/fd/{number}")]
    with socket.socket(socket.AF_UNIX) as server:
        server.connect(address)
        socket.send_fds(server, [b"."], files)
        server.sendall(marshal.dumps((arguments, os.getcwd(), dict(os.environ), files)))
        server.shutdown(socket.SHUT_WR)
        # The other end of a pipe must see the command close it.
        os.close(0)
        os.close(1)
        os._exit(server.recv(1)[0])


def serve(address):
    """Until stdin ends."""
    import atexit
    import gc
    import importlib
    import pkgutil
    import select

    import emgcli

    # Registered first, so it runs last: a command need not take all these modules apart, which is slow.
    status, children = [1], []
    atexit.register(lambda: os._exit(status[0]))
    with socket.socket(socket.AF_UNIX) as listener:
        listener.bind(address)
        listener.listen(64)
        own = [module.name for module in pkgutil.walk_packages(emgcli.__path__, "emgcli.")]
        for name in (*LIBRARIES, *(name for name in own if not name.startswith(NOT_LOADED))):
            importlib.import_module(name)
        gc.freeze()
        print("ready", flush=True)
        while select.select([listener, 0], [], [])[0] == [listener]:
            client = listener.accept()[0]
            if (child := os.fork()) == 0:
                listener.close()
                status[0] = _run_for(client)
                return
            client.close()
            children = [each for each in (*children, child) if os.waitpid(each, os.WNOHANG)[0] == 0]


def _run_for(client):
    """Return only in the process of the command, with its exit status."""
    import fcntl

    from emgcli.__main__ import main

    received = socket.recv_fds(client, 1, 64)[1]
    with client.makefile("rb") as request:
        arguments, folder, environment, numbers = marshal.load(request)
    if command := os.fork():
        for file in received:
            os.close(file)
        status = os.waitstatus_to_exitcode(os.waitpid(command, 0)[1])
        client.send(bytes([status if status >= 0 else 128 - status]))
        os._exit(0)
    client.close()
    # Out of the way first, since one may have arrived under the number that another needs.
    spares = [fcntl.fcntl(file, fcntl.F_DUPFD, max(numbers) + 1) for file in received]
    for file in received:
        os.close(file)
    for spare, number in zip(spares, numbers, strict=True):
        os.dup2(spare, number)
        os.close(spare)
    os.chdir(folder)
    os.environ.clear()
    os.environ.update(environment)
    sys.argv = ["emg", *arguments]
    try:
        main()
    except SystemExit as ending:
        return ending.code


if __name__ == "__main__":
    role, address, *arguments = sys.argv[1:]
    if role == "serve":
        serve(address)
    else:
        ask(address, arguments)
