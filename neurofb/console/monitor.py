"""The live view in a process of its own, started with `link.Helper("neurofb.console.monitor")`."""

from neurofb.link import link_to_parent


def main() -> None:
    # The imports take seconds, in which Ctrl-C must be ignored and the loop must come first.
    link = link_to_parent()
    from neurofb.console.priority import lower_this_thread

    lower_this_thread()
    from neurofb.console.monitor_window import Monitor
    from neurofb.display import start_application

    application = start_application()
    monitor = Monitor(link)
    monitor.show()
    application.exec()
    link.close()


if __name__ == "__main__":
    main()
