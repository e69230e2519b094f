import json

import pytest

from tests.manual import SERVER_PAGE, examples, run_examples

pytestmark = pytest.mark.xdist_group("fractal")


def test_the_manuals_runs_on_a_server(server, tmp_path):
    summary, ids, dataset = run_examples(examples(SERVER_PAGE), tmp_path, QCPORTAL_ADDRESS=server.address)
    [record] = server.client().get_singlepoints(json.loads(ids))
    assert f"{record.return_result:.8f} hartree" in summary
    assert str(record.return_result) in dataset
