from fronthaul.report import page
from fronthaul.report.page import Page, Picture
from fronthaul.report.style import COLUMN_IN, PAGE_IN


def blank(size_in):
    return Picture(
        "blank", "Title", "Caption", size_in, lambda figure: figure.subplots().axis("off")
    )


def test_only_a_picture_beyond_one_column_is_wide():
    assert [blank((width, 1)).wide for width in (COLUMN_IN, PAGE_IN)] == [False, True]


def test_a_notebook_shows_a_figure_at_110_pixels_to_the_inch():
    png, shown = blank((0.5, 0.3)).figure()._repr_png_()
    assert (png[:4], shown) == (b"\x89PNG", {"width": 55})


def test_a_pictures_files_go_into_figures_and_its_png_into_the_page(tmp_path, monkeypatch):
    picture, files = blank((1, 1)), {"png": b"abc", "csv": b"x,y"}
    monkeypatch.setattr(page, "render_all", lambda pictures: [(picture, files)])
    report = Page("Lead", pictures=[picture]).write(tmp_path, "Run")
    assert report == tmp_path / "report.html"
    assert "data:image/png;base64,YWJj" in report.read_text()
    written = {path.name: path.read_bytes() for path in (tmp_path / "figures").iterdir()}
    assert written == {"blank.png": b"abc", "blank.csv": b"x,y"}
