"""Writers of one synthetic table in the forms that the readers take. Each returns the paths to read."""

import csv
import gzip
import io
import json
import zipfile
from dataclasses import dataclass

import numpy as np
import xlsxwriter

SEXES = ("female", "male")


@dataclass
class Table:
    """Deaths and 1 January populations `(sexes, years, ages)`; the populations have one year more."""

    years: list
    groups: list
    deaths: np.ndarray
    people: np.ndarray

    @classmethod
    def random(cls, rng):
        starts = [list(range(60, 66)), [0, 1, 5, 10, 15, 25], [0, 5, 10, 15], list(range(4))][rng.integers(4)]
        years = list(range(first := int(rng.integers(1950, 2015)), first + int(rng.integers(2, 6))))
        groups = list(zip(starts, [*(start - 1 for start in starts[1:]), None], strict=True))
        deaths = rng.integers(0, 3000, (2, len(years), len(starts))) * (rng.random((2, len(years), len(starts))) > 0.1)
        return cls(years, groups, deaths, rng.integers(10**6, 9 * 10**6, (2, len(years) + 1, len(starts))))

    @property
    def exposure(self):
        return (self.people[:, 1:] + self.people[:, :-1]) / 2

    def labels(self, single="{}", span="{}-{}", top="{}+", first=None):
        return [
            top.format(low)
            if high is None
            else first.format(high + 1)
            if first and low == 0
            else single.format(low)
            if low == high
            else span.format(low, high)
            for low, high in self.groups
        ]

    def cells(self, values):
        years = [*self.years, self.years[-1] + 1]
        return [(s, years[t], x, values[s, t, x].item()) for s, t, x in np.ndindex(values.shape)]


AGE_STYLES = [
    {},
    {"span": "{}\N{EN DASH}{}", "top": "{} and over", "first": "<{}"},
    {"single": "Y{}", "span": "Y{}-{}", "top": "Y_GE{}", "first": "Y_LT{}"},
    {"single": "{} years", "span": "From {} to {} years", "top": "{} years or over", "first": "Less than {} years"},
]


def pick(rng, *options):
    return options[rng.integers(len(options))]


def save_text(rng, path, rows, *, delimiter=None, title=True):
    """Rows as a spreadsheet or an editor might save them."""
    delimiter = delimiter or pick(rng, ",", ";", "\t")
    point, group = (
        pick(rng, (",", ""), (",", "."), (",", "\xa0")) if delimiter == ";" else pick(rng, (".", ""), (".", ","))
    )
    if delimiter != "," and not any(isinstance(cell, int | float) and cell >= 10**6 for row in rows for cell in row):
        group = ""  # With no larger number beside it, 1.234 is truly ambiguous.
    pad = pick(rng, "", " ")

    def text(cell):
        if isinstance(cell, str):
            return cell and f"{cell}{pad}"
        return f"{cell:,}".translate({ord(","): group, ord("."): point})

    out = io.StringIO()
    writer = csv.writer(out, delimiter=delimiter, lineterminator=pick(rng, "\n", "\r\n", "\r"))
    if title and rng.random() < 0.5:
        writer.writerows([["Synthetic table, made in 2020"], []])
    for row in rows:
        writer.writerows([[text(cell) for cell in row], *([[""] * len(row)] * (rng.random() < 0.05))])
    path.write_bytes(out.getvalue().encode(pick(rng, "utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252")))
    return path


def save_book(path, sheets):
    with xlsxwriter.Workbook(path) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for i, row in enumerate(rows):
                sheet.write_row(i, 0, row)
    return path


def long_rows(rng, table, *measures):
    ages, sexes = table.labels(**pick(rng, *AGE_STYLES)), pick(rng, SEXES, ("F", "M"), ("Women", "Men"))
    header = [*pick(rng, ("sex", "year", "age"), ("Gender", "Calendar Year", "AGE_GROUP"))]
    header += [pick(rng, *{"deaths": ("deaths", "Dx"), "exposure": ("Exposure", "Person-years")}[m]) for m in measures]
    columns = [table.cells(getattr(table, measure)) for measure in measures]
    rows = [[sexes[s], str(year), ages[x], *(c[i][3] for c in columns)] for i, (s, year, x, _) in enumerate(columns[0])]
    return [header, *(rows[i] for i in rng.permutation(len(rows)))]


def own_long(rng, table, folder):
    return [save_text(rng, folder / "table.csv", long_rows(rng, table, "deaths", "exposure"))]


def own_two_files(rng, table, folder):
    return [save_text(rng, folder / f"{i}.csv", long_rows(rng, table, m)) for i, m in enumerate(("exposure", "deaths"))]


def own_workbook(rng, table, folder):
    return [
        save_book(
            folder / "book.xlsx", {"Read me": [["Synthetic"]], "Data": long_rows(rng, table, "deaths", "exposure")}
        )
    ]


def matrices(rng, table):
    ages, flip, corner = table.labels(**pick(rng, *AGE_STYLES)), rng.random() < 0.5, pick(rng, None, "", "Age/Year")
    for measure in ("deaths", "exposure"):
        for sex, values in zip(SEXES, getattr(table, measure), strict=True):
            rows = [["Age" if corner is None else corner, *map(str, table.years)]]
            rows += [[age, *column] for age, column in zip(ages, values.T.tolist(), strict=True)]
            yield f"{measure} {sex}", [list(row) for row in zip(*rows, strict=True)] if flip else rows


def own_matrices(rng, table, folder):
    return [save_text(rng, folder / f"{name}.csv", rows) for name, rows in matrices(rng, table)]


def own_matrix_sheets(rng, table, folder):
    return [save_book(folder / "book.xlsx", dict(matrices(rng, table)))]


def own_stacked_matrices(rng, table, folder):
    return [
        save_book(
            folder / "book.xlsx", {"All": [row for name, rows in matrices(rng, table) for row in ([name], *rows, [])]}
        )
    ]


def hmd_file(table, title, values, *, bulk=False, lexis=False):
    lines = [title, "", f"{'PopName' * bulk}  Year  Age  {'Cohort' * lexis}  Female  Male  Total"]
    ages = table.labels()
    for _, year, x, _ in table.cells(values[:1]):
        female, male = values[:, year - table.years[0], x] / (1 + lexis)
        for cohort in [year - x, year - x - 1] if lexis else [""]:
            lines.append(f"{'ABC' * bulk} {year:6} {ages[x]:>6} {cohort} {female:16} {male:16} {female + male:16}")
    return "\n".join(lines) + "\n"


def hmd(rng, table, folder):
    bulk, lexis, titled = (rng.random(3) < 0.4).tolist()
    files = {"Deaths_lexis.txt" if lexis else "Deaths_1x1.txt": ("Deaths (period 1x1)", table.deaths, lexis)}
    people = pick(
        rng,
        ("Exposures_1x1.txt", "Exposure to risk", table.exposure),
        ("Population.txt", "Population size", table.people),
    )
    files[people[0]] = (*people[1:], False)
    texts = {
        name: hmd_file(table, f"Synthetic, {t}" * titled, v, bulk=bulk, lexis=lex)
        for name, (t, v, lex) in files.items()
    }
    with zipfile.ZipFile(folder / "ABC.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in {**texts, "Births.txt": "Year Female Male Total"}.items():
            (folder / name).write_text(text)
            archive.writestr(f"ABC/STATS/{name}", text)
    return pick(rng, [folder], [folder / "ABC.zip"], [folder / name for name in texts])


def eurostat_cells(table, values, *, labels):
    ages = table.labels(**AGE_STYLES[3 if labels else 2])
    ages[-1] = "Open-ended age class" if labels else "Y_OPEN"
    sexes, totals = (("Females", "Males", "Total"), ("Total", "Unknown")) if labels else ("FMT", ("TOTAL", "UNK"))
    values = np.concatenate([values, values.sum(axis=0, keepdims=True)])
    values = np.concatenate([values, values.sum(axis=2, keepdims=True), 0 * values[..., :1]], axis=2)
    return sexes, [*ages, *totals], list(range(table.years[0], table.years[0] + values.shape[1])), values


def datasets(table):
    return {"demo_magec": table.deaths, "demo_pjan": table.people}.items()


def eurostat_long(rng, table, folder):
    paths, labels, sdmx = [], rng.random() < 0.5, rng.random() < 0.5
    for name, values in datasets(table):
        sexes, ages, years, values = eurostat_cells(table, values, labels=labels)
        rows = [
            [
                *["DATAFLOW"] * sdmx,
                "unit",
                "sex",
                "age",
                "geo",
                *(["TIME_PERIOD", "OBS_VALUE"] if sdmx else ["time", "values"]),
            ]
        ]
        for s, t, x in np.ndindex(values.shape):
            time, unit, geo = (
                str(years[t]) + "-01-01" * (not sdmx),
                *(("Number", "Belgium") if labels else ("NR", "BE")),
            )
            rows.append(
                [*[f"ESTAT:{name.upper()}(1.0)"] * sdmx, unit, sexes[s], ages[x], geo, time, values[s, t, x].item()]
            )
        paths.append(save_text(rng, folder / f"{len(paths)}.csv", rows))
    return paths


def eurostat_tsv(rng, table, folder):
    for name, values in datasets(table):
        sexes, ages, years, values = eurostat_cells(table, values, labels=False)
        lines = ["\t".join(["freq,unit,sex,age,geo\\TIME_PERIOD", f"{years[0] - 1} ", *(f"{year} " for year in years)])]
        for s, x in np.ndindex(len(sexes), len(ages)):
            cells = (f"{value} {pick(rng, '', 'p', 'be')}" for value in values[s, :, x])
            lines.append("\t".join([f"A,NR,{sexes[s]},{ages[x]},BE", ": ", *cells]))
        (folder / f"estat_{name}.tsv.gz").write_bytes(gzip.compress("\n".join(lines).encode()))
    return [folder]


def json_stat(rng, table, name, values):
    sexes, ages, years, values = eurostat_cells(table, values, labels=False)
    dims = {"unit": ["NR"], "sex": list(sexes), "time": [str(year) for year in years], "age": ages, "geo": ["BE"]}
    return json.dumps(
        {
            "label": "Synthetic",
            "extension": {"id": name.upper()},
            "id": list(dims),
            "size": [len(labels) for labels in dims.values()],
            "dimension": {
                d: {"category": {"index": {k: i for i, k in reversed(list(enumerate(v)))}}} for d, v in dims.items()
            },
            "value": {str(i): values.flat[i].item() for i in rng.permutation(values.size)},
        }
    )


def eurostat_json(rng, table, folder):
    for name, values in datasets(table):
        (folder / f"{name}.json").write_text(json_stat(rng, table, name, values))
    return [folder]


def eurostat_workbooks(rng, table, folder):
    for name, values in datasets(table):
        sexes, ages, years, values = eurostat_cells(table, values, labels=True)
        sheets = {"Summary": [["Synthetic"]]}
        for s, sex in enumerate(sexes):
            rows = [["Data extracted on 01/01/2020 from [ESTAT]"], ["Dataset: ", f"Synthetic [{name}__custom_1]"], []]
            rows += [["Sex", "", sex], ["Geopolitical entity (reporting)", "", "Belgium"], []]
            rows += [["TIME", *(cell for year in years for cell in (str(year), ""))], ["AGE (Labels)"]]
            rows += [
                [age, *(c for v in values[s, :, x].tolist() for c in (v, pick(rng, "", "p")))]
                for x, age in enumerate(ages)
            ]
            sheets[f"Sheet {s + 1}"] = [*rows, [], ["Special value"], [":", "not available"]]
        save_book(folder / f"{len(name)}.xlsx", sheets)
    return [folder]


def wonder(rng, table, folder):
    ages = table.labels("{} years", "{}-{} years", "{}+ years", "< {} year")
    rows = [["Notes", "Year", "Year Code", "Sex", "Sex Code", "Age Group", "Age Group Code", "Deaths", "Population"]]
    for (s, year, x, deaths), (*_, exposure) in zip(
        table.cells(table.deaths), table.cells(table.exposure), strict=True
    ):
        rows.append(["", str(year), str(year), SEXES[s].title(), "FM"[s], ages[x], "04-Jan", deaths, exposure])
    rows += [["", str(year), str(year), "Male", "M", "Not Stated", "NS", "Suppressed", "Not Applicable"]]
    rows += [
        ["Total", "", "", "", "", "", "", 9, 9],
        ["---"],
        ["Dataset: Synthetic, 1950-2020"],
        ["Query Parameters:"],
        ["---"],
    ]
    return [save_text(rng, folder / pick(rng, "export.txt", "export.xls", "export.csv"), rows)]


FORMS = [
    own_long,
    own_two_files,
    own_workbook,
    own_matrices,
    own_matrix_sheets,
    own_stacked_matrices,
    hmd,
    eurostat_long,
    eurostat_tsv,
    eurostat_json,
    eurostat_workbooks,
    wonder,
]
