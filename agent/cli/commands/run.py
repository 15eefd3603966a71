import logging
import threading

from agent.cli.memory import hide_pyarrow, import_pvlib_lightly, return_free_heap, share_one_heap
from agent.cli.printing.terminal import OptionalSiteOption
from agent.cli.process import on_stop_signal, start_logging
from agent.cli.state import find_site

log = logging.getLogger(__name__)


def command(config: OptionalSiteOption = None) -> None:
    """Run the agent: poll, compare, store and deliver until it is stopped."""
    share_one_heap()
    hide_pyarrow()
    stopping = threading.Event()
    with on_stop_signal(stopping.set):
        from agent.storage.upkeep.lock import lock_state

        site = find_site(config)
        start_logging()

        def announce(page_url: str | None) -> None:
            return_free_heap()
            page = f" Status page: {page_url}" if page_url else ""
            log.info("Watching %d device(s) of %s.%s", len(site.devices), site.name, page)

        with lock_state(site.storage.directory):
            from agent.daemon.service import Agent
            from agent.drivers.registry import measurements

            if site.forecast or any("iv_sweep" in measurements(each) for each in site.devices):
                import_pvlib_lightly()
            Agent(site, stopping).run(announce)
        log.info("Stopped.")
