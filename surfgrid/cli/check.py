"""`surfgrid check`: whether a result is sound."""

from collections import Counter
from typing import TYPE_CHECKING

from surfgrid.cli.options import AsJson, Store
from surfgrid.cli.printing import print_json
from surfgrid.errors import StoreError

if TYPE_CHECKING:
    from surfgrid.products.check import Verdict


def check(store: Store, as_json: AsJson = False) -> None:
    """Verify a result: completeness, checksums, ranges and identities. Exits 1 if any fails.

    It also warns of what does not look like the Earth. Warnings do not change the exit status.
    """
    from surfgrid.products.check import check_store

    verdict = check_store(store)
    failed = verdict.failed
    if as_json:
        print_json(verdict.to_dict())
    else:
        _print_verdict(verdict)
    if failed and len(verdict.checks) == 1:
        raise StoreError(failed[0].faults[0])
    if failed:
        raise StoreError(
            f"{verdict.store} fails {len(failed)} of {len(verdict.checks)} checks. If it was "
            "changed or damaged, copy it again, or make it again with --overwrite."
        )


def _print_verdict(verdict: "Verdict") -> None:
    from surfgrid.products.check import KINDS

    for kind, count in Counter(each.kind for each in verdict.checks).items():
        failed = [each for each in verdict.failed if each.kind == kind]
        print(f"{'FAIL' if failed else 'ok':<5} {KINDS[kind]}: {count - len(failed)} of {count}")
        for each in failed:
            print(f"      not true: {each.statement}", *each.details(), sep="\n        ")
    if verdict.skipped:
        print(f"skip  identities of fields that the store lacks: {len(verdict.skipped)}")
    for doubt in verdict.doubts:
        print(f"Warning: {doubt.text}")
    if not verdict.failed:
        print(f"{verdict.store} passes all {len(verdict.checks)} checks.")
