import netCDF4
import numpy as np
import pytest

from surfgrid.schemes.gem.sky_albedo import black_sky_albedo, white_sky_albedo

BRDF = np.reshape([0.2, 0.1, 0.03], (3, 1, 1))


def black_sky(lat, day):
    return black_sky_albedo(BRDF, np.array([lat], float), np.array([day], float)).item()


@pytest.mark.parametrize(
    ("lat", "day", "albedo"),
    [(0, 80, 0.16956), (45, 172, 0.17549), (45, 355, 0.21575), (80, 355, 0.25495)],
)
def test_black_sky_values(lat, day, albedo):
    assert black_sky(lat, day) == pytest.approx(albedo, abs=5e-6)


@pytest.mark.parametrize("lat", [-90, -66, -23, 0, 10, 55, 89])
@pytest.mark.parametrize("day", [5.5, 105.5, 186.5])
def test_the_closed_form_equals_the_papers_sum(lat, day):
    noon = np.radians(min(abs(lat - 23.44 * np.sin(2 * np.pi * (284 + day) / 365)), 90))
    progress = (np.arange(20000) + 0.5) / 20000
    zenith = np.pi / 2 - progress * (np.pi / 2 - noon)
    vol = -0.007574 - 0.070987 * zenith**2 + 0.307588 * zenith**3
    geo = -1.284909 - 0.166314 * zenith**2 + 0.041840 * zenith**3
    expected = np.average(0.2 + 0.1 * vol + 0.03 * geo, weights=np.sin(np.pi / 2 * progress))
    assert black_sky(lat, day) == pytest.approx(expected, abs=1e-9)


def test_the_geometric_kernel_darkens_the_white_sky():
    assert white_sky_albedo(BRDF).item() == pytest.approx(0.177590, abs=1e-6)


def test_white_sky_albedo_equals_a_third_partys(real_data):
    with netCDF4.Dataset(real_data / "brdf/MCD43A1.006_aid0001.nc") as file:
        brdf = file["BRDF_Albedo_Parameters_vis"][:].filled(np.nan).transpose(3, 0, 2, 1)
    with netCDF4.Dataset(real_data / "brdf/MCD43A_calcalbedo.nc") as file:
        theirs = file["visible_white_sky_albedo"][:].filled(np.nan)
    valid = ~np.isnan(brdf[0])
    assert valid.sum() > 50_000
    np.testing.assert_allclose(white_sky_albedo(brdf)[valid], theirs[valid], atol=1e-6)
