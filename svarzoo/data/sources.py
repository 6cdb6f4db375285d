"""The authors' files behind the data sets: where they are, and how they are fetched and checked."""

import hashlib
import os
import time
from pathlib import Path
from typing import NamedTuple

from svarzoo.errors import DataError

HOST = "https://raw.githubusercontent.com"
TIMEOUT = 30.0  # seconds without an answer
PAUSES = (0.5, 1.0, 2.0)  # seconds before each further try


class Source(NamedTuple):
    """A file at a fixed commit of a public repository."""

    repository: str
    commit: str
    path: str
    sha256: str

    @property
    def url(self) -> str:
        """Where to download it."""
        return f"{HOST}/{self.repository}/{self.commit}/{self.path}"


_CKWOLF92 = "ckwolf92/lp_var_inference", "d525a9e9fe259831d435407c1f7892b02adc0eff"
_CORYBAIRD = "corybaird/macroeconomics_replication", "7941c19ab5723a68ca5a8a291ec111502a2759e0"
_AMBROPO = "ambropo/VAR-Toolbox", "7695feb9c72812e6f6f08c1288ccc8b927af0aa7"
SOURCES = {
    "homgovdat.xlsx": Source(
        *_CKWOLF92,
        "_data/ramey/homgovdat.xlsx",
        "b9ddf49824722cb1b1530f5c84aa9dd4693819268d5c260700ab340435490d4f",
    ),
    "Technology_data.xlsx": Source(
        *_CKWOLF92,
        "_data/ramey/Technology_data.xlsx",
        "19f5de1aa4081568876130698d079dfa9577101d51171660746619ef8e61dc52",
    ),
    "homtaxdat.xlsx": Source(
        *_CKWOLF92,
        "_data/ramey/homtaxdat.xlsx",
        "0ebaeae4acc81ac0f4674272f93d6f31912611624b433001affa756048fb2747",
    ),
    "Monetarydat.xlsx": Source(
        *_CKWOLF92,
        "_data/ramey/Monetarydat.xlsx",
        "f0b6ab9c8da51468e2db9e36956431674e62c7bac871ec7498a902300ae43d92",
    ),
    "KurmannSims_Part2_quarterly.xls": Source(
        "apreston95/News-Shocks-and-the-Labour-Market",
        "63b8a5aebb3f261c88ac412f27742a405340b14c",
        "KS_Replication/KurmannSims_Part2_quarterly.xls",
        "0b9ad3a6470a4a2429bea8b20ca894dcf44d8f5aa6112f6f9cb2dfcb146df400",
    ),
    "VAR_data.csv": Source(
        *_CORYBAIRD,
        "data/original_file_structure/Gertler_Karadi_2015/Data/data/VAR_data.csv",
        "dc495c0b730fd31b30c157112c1fca26c919d7ab9f473b4ebf130303bea7b9d3",
    ),
    "factor_data.csv": Source(
        *_CORYBAIRD,
        "data/original_file_structure/Gertler_Karadi_2015/Data/data/factor_data.csv",
        "ef20a667870af9049e0e651844e2295b50154b26efe06b3af935ff702617f2c3",
    ),
    "us_variables.csv": Source(
        *_CORYBAIRD,
        "data/original_file_structure/Jarocinski_Karadi_2020/data/data_var/"
        "us_ea_variables_shocks/us_variables.csv",
        "5276ef5e5fd2f7ed17e3b28f95bd91eee01017ea3aa8d2a134433aae04d563b9",
    ),
    "gswyields.xlsx": Source(
        *_CORYBAIRD,
        "data/original_file_structure/Bauer_Swanson_2023/data/gswyields.xlsx",
        "2fbee05acac78a97681d7f5f85cf7f4fd7020951778e66afabe2576fe41f379e",
    ),
    "RZDAT.xlsx": Source(
        "enweg/tca-replication-material",
        "a8d696f179729db5575698b51a6f49fd5667ad98",
        "section-5-2/data/raw/RZDAT.xlsx",
        "25d17129ad65b70e450ec6011cab2f5a4c9cf971a76874cbb687d8511293ce1c",
    ),
    "Uhlig2005_Data.xlsx": Source(
        *_AMBROPO,
        "v3dot0/Replic/Uhlig2005/Uhlig2005_Data.xlsx",
        "db00bb6b419e2dc61e310b15c52d62bcd523be5aa8dad3f71ba5c867e0560fca",
    ),
    "BQ1989_Data.xlsx": Source(
        *_AMBROPO,
        "v3dot0/Replic/BQ1989/BQ1989_Data.xlsx",
        "81b5df8cd1c378be05e51c931bd3b2c3697442b15e00bf9d3ea565f3844a3530",
    ),
    "RomerandRomerDataAppendix.xls": Source(
        "miguel-acosta/RomerRomer2004",
        "8be5318f688c43b71b3d18bb265813783fdb7f73",
        "inputs/RomerandRomerDataAppendix.xls",
        "f23a0e87650d8e06eabf1a0d40b8e7533d168854b7ec6798173834c398904594",
    ),
    "kilian_data.txt": Source(
        "jm4474/SVARIV",
        "9de57139c517dc161496af06196a0915bd2aa0f9",
        "Data/Oil/data.txt",
        "ad0a6cf61ee4483bf0e4f1db8dc0ba8b53fc369227bda5a5fc15ae5e7aff2015",
    ),
    "bbe2005.xlsx": Source(
        "kvasilopoulos/econdata",
        "6bcda71cdf89530321e171057ad2b2a17c7d891f",
        "data-raw/bbe2005/bbe2005.xlsx",
        "d2556c61c79e6f2d956fc874b7bdf6b4550c9ec3532f8f4a60c8deaf690be0b1",
    ),
    "CK_RESTUD_DATASET.xlsx": Source(
        "MarcoVCaravella/Structural-Macroeconometrics",
        "3dcc0150a4580e110be2d7ae1513f3875cb4d7e9",
        "CK_RESTUD_DATASET.xlsx",
        "9fade2d84adfb7224204b9d2dd978f8cf430163d3583f4db0d7c1709179ad2f9",
    ),
    "MR_AER_DATASET.xlsx": Source(
        "kvasilopoulos/var-codes",
        "f90e0a4f8bc5b0f4aa464dc306807f235f9c990d",
        "psvar-mr/MR_AER_DATASET.xlsx",
        "34bf729616a8b8e0f873a3d8821b054eb3f85e441d3d7fc90f368601afd6ae91",
    ),
    "fred_md_2024_03.csv": Source(
        "Alessandro-Dodon/InflationForecast",
        "2c014010be1c0233eae386f3141c63b6f90178b2",
        "current.csv",
        "6e5322bfcf508401b0b7e9cfb5ddcaab2aa79cb2c40c9fcffea9820027282c0c",
    ),
}


def fetch(name: str) -> Path:
    """The checked file, from the folder ``SVARZOO_DATA`` if that is set, or else from the cache."""
    source = SOURCES[name]
    if folder := os.environ.get("SVARZOO_DATA"):
        path = Path(folder).expanduser() / name
        if not path.is_file():
            problem = "is missing"
        elif hashlib.sha256(path.read_bytes()).hexdigest() != source.sha256:
            problem = "differs from the authors' file"
        else:
            return path
        raise DataError(
            f"{path} {problem}. Download {source.url} and save it there, or unset SVARZOO_DATA."
        )

    import pooch

    cache = Path(os.environ.get("SVARZOO_CACHE") or pooch.os_cache("svarzoo")).expanduser()
    downloader, pauses = pooch.HTTPDownloader(timeout=TIMEOUT), list(PAUSES)
    while True:
        try:
            checksum = f"sha256:{source.sha256}"
            return Path(pooch.retrieve(source.url, checksum, name, cache, downloader=downloader))
        except (OSError, ValueError) as error:
            problem, may_pass = _explain(error)
            if not (may_pass and pauses):
                raise DataError(
                    f"Could not download {name} ({problem}). Fetch {source.url} some other way and "
                    f"save it as {cache / name}, or set SVARZOO_DATA to a folder that has it."
                ) from error
        time.sleep(pauses.pop(0))


def _explain(error: Exception) -> tuple[str, bool]:
    """Why a download failed, and whether another try may succeed."""
    if "SHA256" in str(error):
        return "its checksum is wrong", False
    if status := getattr(getattr(error, "response", None), "status_code", None):
        return f"the server answered {status}", status in (408, 429) or status >= 500
    return type(error).__name__, hasattr(error, "response")  # of the network, and not the disk
