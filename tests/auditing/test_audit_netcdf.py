"""NetCDF. The files in netcdf/ were written by Unidata's library, one in each of its formats.

Each has the sample table with its angles packed into 16 bits, then the last pattern again under a wrong index, then an
index whose angles were never written. Beside them lie text, whole numbers, and a variable that was never filled.
"""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import netCDF4
import numpy as np
import pytest
from audit_samples import ANGLES, NPC, M, faults, read

from oppgen import InputError
from oppgen.auditing.reading.formats.binary import _netcdf


@pytest.mark.parametrize("name", ["classic", "offset_64", "data_64", "hdf5", "zstandard"])
def test_each_format_is_unpacked_and_a_fill_value_is_a_blank(in_process, name):
    result = read(Path(__file__).with_name("netcdf") / f"{name}.nc", replace(NPC, m=(0.1,)))
    assert [each.m for each in result.rows] == [*M, 0.95, 1.0]
    np.testing.assert_allclose([each.row.angles for each in result.rows[:6]], ANGLES, atol=5e-4)
    assert result.rows[0].row.angle_rounding == (5e-4,) * 3
    assert faults(result) == [()] * 6 + [("fundamental",), ()]
    assert result.rows[7].row.angles == ()
    assert "Not read: iterations." in result.assumptions


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({}, [-2, 1, 7]),
        ({"_FillValue": 7}, [-2, 1, np.nan]),
        ({"missing_value": [-2, 7]}, [np.nan, 1, np.nan]),
        ({"valid_range": [0, 5]}, [np.nan, 1, np.nan]),
        ({"valid_min": 0, "scale_factor": 0.5, "add_offset": 1}, [np.nan, 1.5, 4.5]),
        ({"_Unsigned": b"true"}, [65534, 1, 7]),
    ],
)
def test_the_conventions_of_a_variable(tmp_path, attributes, expected):
    with netCDF4.Dataset(tmp_path / "t.nc", "w", format="NETCDF3_CLASSIC") as file:
        file.createDimension("row", 3)
        variable = file.createVariable("x", "i2", ["row"], fill_value=attributes.get("_FillValue"))
        variable[:] = [-2, 1, 7]
        variable.setncatts({key: value for key, value in attributes.items() if key != "_FillValue"})
    (grid,) = _netcdf((tmp_path / "t.nc").read_bytes())
    np.testing.assert_array_equal(grid.values[:, 0], expected)


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"])
@pytest.mark.parametrize("rows", [2, 400])
def test_a_file_that_is_cut_short_gives_no_numbers(tmp_path, form, rows):
    with netCDF4.Dataset(tmp_path / "t.nc", "w", format=form) as file:
        variable = file.createVariable("x", "i2", [file.createDimension("row", rows), file.createDimension("edge", 3)])
        variable.scale_factor = 5e-5
        variable[:] = np.tile([0.3, 0.8, 1.2], (rows, 1))
    data = (tmp_path / "t.nc").read_bytes()
    (grid,) = _netcdf(data)
    np.testing.assert_allclose(grid.values, np.tile([0.3, 0.8, 1.2], (rows, 1)))
    for lost in *range(1, 13), 5 * rows:
        with pytest.raises(InputError, match="cut short"):
            list(_netcdf(data[:-lost]))


@pytest.mark.parametrize("name", ["classic", "data_64"])
def test_a_header_that_is_cut_short_is_never_filled_with_large_counts(monkeypatch, name):
    data, dataset = (Path(__file__).with_name("netcdf") / f"{name}.nc").read_bytes(), netCDF4.Dataset

    def only_zeros(name, memory):
        assert memory.endswith(b"\0")
        return dataset(name, memory=memory)

    monkeypatch.setattr(netCDF4, "Dataset", only_zeros)
    for size in range(4, 200):
        with suppress(InputError):
            assert not list(_netcdf(data[:size]))
