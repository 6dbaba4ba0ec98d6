"""Text in the Windows code pages, which nothing in a file names."""

import pytest

from jaxcl.data.reading import read_table, read_triangle

SETTLED = [
    ("cp1250", ["Majątkowe", "Komunikacyjne"]),
    ("cp1250", ["Odpowiedzialność cywilna", "Życie"]),
    ("cp1250", ["Łódź"]),
    ("cp1250", ["Odpovědnost", "Povinné ručení"]),
    ("cp1250", ["Felelősség", "Gépjármű"]),
    ("cp1250", ["Răspundere civilă", "Locuinţe"]),
    ("cp1251", ["Имущество", "Ответственность"]),
    ("cp1251", ["ОСАГО", "КАСКО"]),
    ("cp1251", ["Майно", "Відповідальність"]),
    ("cp1252", ["Responsabilité", "Dégâts des eaux", "Grêle", "Système"]),
    ("cp1252", ["Schäden", "Großschaden", "Gebäude €"]),
    ("cp1252", ["Automóvil", "Daños", "Nº 1"]),
    ("cp1252", ["Habitação", "Saúde"]),
    ("cp1252", ["Søforsikring", "Løsøre", "Ansvar på vej"]),
    ("cp1252", ["Responsabilità", "Employers’ liability – £m", "m³"]),
    ("cp1253", ["Αυτοκίνητα", "Περιουσία"]),
    ("cp1254", ["Yangın", "Sağlık", "İnşaat", "Mühendislik"]),
    ("cp1255", ["ביטוח רכב", "אחריות מקצועית"]),
    ("cp1256", ["تأمين السيارات", "الحريق"]),
    ("cp1257", ["Civilinė atsakomybė", "Kelionių"]),
    ("cp1257", ["Īpašums", "Transportlīdzekļi", "Veselība"]),
    ("cp932", ["自動車", "火災", "その他"]),
    ("gb18030", ["车险", "企业财产"]),
    ("cp949", ["자동차", "화재"]),
    ("cp949", ["근로자", "운송", "항공"]),
    ("cp950", ["汽車", "火災"]),
    ("cp950", ["住宅", "航空", "海上運輸"]),
    ("cp850", ["Schäden", "Gebäude"]),
]


def table(names):
    cells = [(2022, 12, 100), (2022, 24, 150), (2023, 12, 110)]
    return [["line", "origin", "age", "paid"], *([name, *cell] for name in names for cell in cells)]


@pytest.mark.parametrize(("encoding", "names"), SETTLED)
def test_names_settle_the_code_page(save, encoding, names):
    path = save(table(names), encoding=encoding)
    assert read_table(path)["line"].unique().tolist() == names
    assert read_triangle(path).warnings == ()


def test_a_guess_is_a_warning_that_shows_both_readings(save):
    path = save(table(["Yangın"]), encoding="cp1254")  # the same bytes could be Icelandic
    (warning,) = read_triangle(path).warnings
    assert "If 'Yangýn' should be 'Yangın', give encoding='cp1254'" in warning
    assert read_triangle(path, encoding="cp1254").warnings == ()


def test_names_from_several_western_countries_stay_western(save):
    names = ["Côte d’Ivoire", "España", "Österreich", "Færøerne", "São Paulo"]
    assert read_table(save(table(names), encoding="cp1252"))["line"].unique().tolist() == names


def test_the_only_telling_name_may_come_late(save):
    path = save(table(["Motor"] * 8_000 + ["Majątkowe"]), encoding="cp1250")
    assert read_table(path)["line"].iloc[-1] == "Majątkowe"
