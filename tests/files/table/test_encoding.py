import pytest

from agent.errors import InputError
from tests.support.tables import table_of

TRADITIONAL, SIMPLIFIED = "時間,功率(kW),溫度(℃)", "时间,有功功率(kW),辐照度"


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        *((TRADITIONAL, e) for e in ("utf-8", "utf-8-sig", "utf-16", "utf-32", "big5", "gbk")),
        ("time,a,b", "utf-16-le"),
        ("time,a,b", "utf-16-be"),
        (SIMPLIFIED, "gbk"),
        ("time,功率,b", "big5"),
        ("time,功率,b", "gbk"),
        ("time,屋頂,車棚", "big5"),
        ("time,屋顶,车棚", "gbk"),
        ("time,a,T (°C)", "cp1252"),
        ("time,a,T (°C)", "gbk"),
        ("time,a,T (°C)", "big5"),
        ("Größe,Température °C,W/m²", "cp1252"),
    ],
)
def test_the_encoding_is_found(tmp_path, header, encoding):
    table = table_of(tmp_path, f"{header}\n1,2,3\n".encode(encoding))
    assert table.columns == header.split(",")


def test_an_accent_on_the_last_line_counts(tmp_path):
    content = "a,b\n" + f"1,{'x' * 999}\n" * 1100 + "2,Süd\n"
    assert table_of(tmp_path, content.encode("cp1252")).text("b")[-1] == "Süd"


def test_another_code_page_is_asked_for(tmp_path):
    content = "Время,Мощность,Ток\n1,2,3\n".encode("cp1251")
    with pytest.raises(InputError, match="--encoding"):
        table_of(tmp_path, content)
    assert table_of(tmp_path, content, encoding="cp1251").columns[0] == "Время"
    with pytest.raises(InputError, match="is not in utf-8"):
        table_of(tmp_path, content, encoding="utf-8")
    with pytest.raises(InputError, match="'zip' is not an encoding"):
        table_of(tmp_path, content, encoding="zip")


def test_a_picture_is_no_table(tmp_path):
    with pytest.raises(InputError, match="neither text nor a workbook"):
        table_of(tmp_path, b"\x89PNG" + bytes(range(256)))
