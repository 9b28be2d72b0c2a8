import click

from emgcli import messages
from emgcli.commands import common
from emgcli.io.destination import write_text


@click.command("devices", cls=common.Command)
@common.output_option
def command(output: str | None) -> None:
    """List the serial ports, and mark those that are Myo dongles.

    Each line has the port, its USB id, its kind (myo or serial) and its description. No port is opened, so no
    board is reset.

    \b
    Examples:
      emg devices
      emg devices | awk '$3 == "myo" { print $1 }'
    """
    from emgcli.io.ports import list_ports

    ports = list_ports()
    width = max((len(port.path) for port in ports), default=0)
    lines = []
    for port in ports:
        usb_id = "{:04x}:{:04x}".format(*port.usb_id) if port.usb_id else "-"
        kind, description = ("myo", "Myo dongle (BLED112)") if port.is_myo_dongle else ("serial", port.description)
        lines.append(messages.printable(f"{port.path:{width}}  {usb_id:9}  {kind:6}  {description}".rstrip()) + "\n")
    write_text(output, "".join(lines))
    if not ports:
        messages.note("no serial ports found; plug in the dongle or the board (`emg record --sim` needs neither)")
