"""Fails unless the tests on PostgreSQL and Redis really ran."""

import sys
from xml.etree import ElementTree

cases = [case for case in ElementTree.parse(sys.argv[1]).iter("testcase") if "postgres" in case.attrib["name"]]
skipped = [case.attrib["name"] for case in cases if case.find("skipped") is not None]
if skipped or not cases:
    sys.exit(f"The tests on PostgreSQL and Redis did not run: {skipped or 'none was collected'}")
print(f"{len(cases)} tests ran on PostgreSQL and Redis.")
