"""RPN standard files as librmn itself reads them."""

from surfgrid.grids.io.librmn import standard_file


def read(path):
    """The records by (nomvar, ip1, ip3), with values as (nj, ni) and the level and date decoded."""
    records = {}
    with standard_file(path) as (rmn, unit):
        for record in map(rmn.fstluk, rmn.fstinl(unit)):
            record["d"] = record["d"].T.reshape(record["nj"], record["ni"])
            record["level"] = rmn.convertIp(rmn.CONVIP_DECODE, record["ip1"])
            if record["dateo"] > 0:
                record["date"] = rmn.newdate(rmn.NEWDATE_STAMP2PRINT, record["datev"])
            key = record["nomvar"].strip(), record["ip1"], record["ip3"]
            assert key not in records
            records[key] = record
    return records
