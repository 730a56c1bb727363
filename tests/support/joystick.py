"""SDL's virtual joystick. Run as a module, the task's process with one unplugged in flight."""

from neurofb.task.stick import load_sdl


class VirtualJoystick:
    def __init__(self):
        self._sdl = load_sdl()
        self.plug_in()

    def plug_in(self):
        self._index = self._sdl.SDL_JoystickAttachVirtual(0, 2, 1, 0)
        self._device = self._sdl.SDL_JoystickOpen(self._index)

    def pull(self, travel):
        self._sdl.SDL_JoystickSetVirtualAxis(
            self._device, 1, round(32767 * max(-1, min(travel, 1)))
        )

    def unplug(self):
        if self._device:
            self._sdl.SDL_JoystickDetachVirtual(self._index)
            self._sdl.SDL_JoystickClose(self._device)
            self._device = None


def main():
    from PyQt5.QtCore import QTimer

    from neurofb.task import process
    from neurofb.task.window import TaskWindow

    class Unplugged(TaskWindow):
        def fly(self, *arguments):
            super().fly(*arguments)
            joystick.pull(0.2)
            QTimer.singleShot(1000, joystick.unplug)

    joystick, process.TaskWindow = VirtualJoystick(), Unplugged
    process.main()
