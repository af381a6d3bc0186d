//! Draws one plot of lines as SVG.

use super::axis::Axis;
use plotters::coord::Shift;
use plotters::prelude::*;

const WIDTH: i32 = 520;
const CHART_HEIGHT: i32 = 220;
const ROW: i32 = 17;
const FONT: &str = "sans-serif";
/// A generous width for a letter of the legend, since no font is at hand to measure.
const LETTER: i32 = 6;
const LONGEST_LABEL: usize = 64;

/// Okabe and Ito's colours, which most colour-blind readers can tell apart, and a grey.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];
/// The most lines that one plot can tell apart.
pub const MOST_LINES: usize = COLOURS.len();

pub struct Line {
    pub name: String,
    /// A place in the palette.
    pub colour: usize,
    pub points: Vec<(f64, f64)>,
}

pub struct Plot {
    pub title: String,
    pub x: Axis,
    pub y: Axis,
    /// Later lines are drawn over earlier ones.
    pub lines: Vec<Line>,
    /// Whether each point is marked.
    pub dots: bool,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

/// `text` on one line of bounded length.
fn label(text: &str) -> String {
    let mut letters = text.chars().filter(|letter| !letter.is_control());
    let mut label: String = letters.by_ref().take(LONGEST_LABEL).collect();
    label.extend(letters.next().map(|_| '…'));
    label
}

impl Line {
    fn style(&self) -> ShapeStyle {
        COLOURS[self.colour % MOST_LINES].filled()
    }
}

impl Plot {
    pub fn svg(&self) -> String {
        let legend = self.legend_places();
        let top = legend.last().map_or(ROW, |&(_, y)| y) + ROW;
        let mut svg = String::new();
        let size = (WIDTH as u32, (top + CHART_HEIGHT) as u32);
        let area = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let drawn = (self.draw_heading(&area, &legend))
            .and_then(|()| self.draw_chart(&area.margin(top, 0, 0, 0)))
            .and_then(|()| area.present());
        drawn.expect("drawing to a string cannot fail");
        drop(area);
        svg
    }

    /// Where each line's entry begins, in rows under the title.
    fn legend_places(&self) -> Vec<(i32, i32)> {
        let (mut x, mut y) = (10, ROW + 10);
        let place = |line: &Line| {
            let width = 32 + LETTER * label(&line.name).chars().count() as i32;
            if x > 10 && x + width > WIDTH {
                (x, y) = (10, y + ROW);
            }
            x += width;
            (x - width, y)
        };
        self.lines.iter().map(place).collect()
    }

    fn draw_heading(&self, area: &Area, legend: &[(i32, i32)]) -> Drawn {
        area.fill(&WHITE)?;
        let bold = (FONT, 16, FontStyle::Bold).into_font();
        area.draw(&Text::new(label(&self.title), (10, 8), bold))?;
        for (line, &(x, y)) in self.lines.iter().zip(legend) {
            area.draw(&Rectangle::new([(x, y + 3), (x + 14, y + 6)], line.style()))?;
            area.draw(&Text::new(label(&line.name), (x + 18, y), (FONT, 14)))?;
        }
        Ok(())
    }

    fn draw_chart(&self, area: &Area) -> Drawn {
        let mut chart = ChartBuilder::on(area)
            .margin(6)
            .margin_right(26)
            .x_label_area_size(20)
            .y_label_area_size(68)
            .build_cartesian_2d(self.x.clone(), self.y.clone())?;
        (chart.configure_mesh())
            .bold_line_style(BLACK.mix(0.1))
            .axis_style(BLACK.mix(0.5))
            .label_style((FONT, 14))
            .draw()?;
        for line in &self.lines {
            chart.draw_series([PathElement::new(corners(&line.points), line.style())])?;
            if self.dots {
                chart.draw_series(
                    line.points
                        .iter()
                        .map(|&at| Circle::new(at, 3, line.style())),
                )?;
            }
        }
        Ok(())
    }
}

/// The points, without those in the middle of a level stretch.
fn corners(points: &[(f64, f64)]) -> Vec<(f64, f64)> {
    let height = |index: usize| points.get(index).map(|point| point.1);
    let level =
        |at: usize| height(at.wrapping_sub(1)) == height(at) && height(at + 1) == height(at);
    (0..points.len())
        .filter(|&at| !level(at))
        .map(|at| points[at])
        .collect()
}
