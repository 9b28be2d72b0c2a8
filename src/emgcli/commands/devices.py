import click

from emgcli import messages
from emgcli.commands import common
from emgcli.io.destination import stdout_reserved, write_text
from emgcli.sources import catalogue
from emgcli.sources.kind import Found
from emgcli.times import Time


@click.command("devices", cls=common.Command)
@click.option("--scan", is_flag=True, help="Also look for armbands in range, and for LSL streams on the network.")
@click.option("--timeout", type=common.TIME, default="3s", help="How long --scan looks.")
@common.output_option
def command(scan: bool, timeout: Time, output: str | None) -> None:
    """List the serial ports, and mark those that are Myo dongles.

    Each line has the name that `emg record` takes, the USB id, the kind (myo, serial, armband or lsl) and a
    description. No board's port is opened, so none is reset; --scan opens only Myo dongles.

    \b
    Examples:
      emg devices
      emg devices | awk '$3 == "myo" { print $1 }'
      emg devices --scan
    """
    from emgcli.io.ports import MYO_DONGLE, list_ports

    found = []
    for path, usb_id, description in list_ports():
        kind, description = ("myo", "Myo dongle (BLED112)") if usb_id == MYO_DONGLE else ("serial", description)
        found.append(Found(path, kind, description, "{:04x}:{:04x}".format(*usb_id) if usb_id else "-"))
    with stdout_reserved():
        if scan:
            found += catalogue.scan(timeout.seconds(None))
        write_text(output, _listing(found))
    if not found:
        what = "no serial ports, armbands or LSL streams" if scan else "no serial ports"
        messages.note(f"{what} found; plug in the dongle or the board (`emg record --sim` needs neither)")


def _listing(found: list[Found]) -> str:
    names = max((len(each.name) for each in found), default=0)
    kinds = max([len("serial"), *(len(each.kind) for each in found)])
    lines = [f"{each.name:{names}}  {each.usb_id:9}  {each.kind:{kinds}}  {each.description}" for each in found]
    return "".join(messages.printable(line.rstrip()) + "\n" for line in lines)
