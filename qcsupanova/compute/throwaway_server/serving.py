"""The server's process, `serving.py CONFIGURATION`: QCFractal's own API and job runner, side by side.

QCFractal's command line would start four to six processes for this, each with seconds of imports.
"""

import logging
import sys


def main(configuration_file: str) -> None:
    from qcfractal.config import read_configuration
    from qcfractal.flask_app.waitress_app import FractalWaitressApp
    from qcfractal.postgres_harness import PostgresHarness
    from qcfractal.process_targets import QCFJobRunnerThread

    configuration = read_configuration([configuration_file])
    logging.basicConfig(level=configuration.loglevel, format="[%(asctime)s] %(levelname)s: %(name)s: %(message)s")
    database = PostgresHarness(configuration.database)
    if not database.can_connect():  # after a restart it is there
        database.create_database(create_tables=True)
    api, job_runner = FractalWaitressApp(configuration), QCFJobRunnerThread(configuration)
    job_runner.start()
    api.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
