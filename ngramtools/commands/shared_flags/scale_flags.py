"""The flags that say where a large job runs."""

from ngramtools.cli.flags import Flag, Kind, Options
from ngramtools.sharding.job import Job

SCHEDULER = Flag(
    "scheduler",
    Kind.TEXT,
    "run on this Dask cluster, whose workers must have access to -temp-dir and the inputs. A Dask "
    "port runs any code that is sent to it, so keep it on a trusted network or behind TLS",
    placeholder="ADDRESS",
)
GROUP = {
    "Large inputs": (
        Flag(
            "memory",
            Kind.SIZE,
            "use at most this much memory, such as 500M or 8G, and keep the remaining data on "
            "disk. By default, most of the free memory. With -scheduler, the limit is per worker",
        ),
        Flag(
            "temp-dir",
            Kind.TEXT,
            "the folder for data that does not fit in memory; by default $TMPDIR, or /tmp",
            placeholder="FOLDER",
        ),
        SCHEDULER,
    )
}


def job(options: Options) -> Job:
    return Job(options["memory"], options["temp-dir"], options["scheduler"])
