"""The flags that say where a large job runs."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.sharding.job import Job

SCHEDULER = Flag(
    "scheduler",
    Kind.TEXT,
    "run on this Dask cluster, whose workers must see -temp-dir and the inputs. A Dask "
    "port runs any code that is sent to it, so keep it on a trusted network or behind TLS",
    placeholder="ADDRESS",
)
GROUP = {
    "Large inputs": (
        Flag(
            "memory",
            Kind.SIZE,
            "use at most this much, as in 500M or 8G, and keep the rest on disk. By default, most "
            "of what is free. With -scheduler, that of each worker",
        ),
        Flag(
            "temp-dir",
            Kind.TEXT,
            "the folder for that rest; by default $TMPDIR, or /tmp",
            placeholder="FOLDER",
        ),
        SCHEDULER,
    )
}


def job(options: Options) -> Job:
    return Job(options["memory"], options["temp-dir"], options["scheduler"])
