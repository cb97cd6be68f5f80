//! Showing the motors of a `run`.

use std::time::Duration;

use softstart::{Category, Device, Events, State, Status};
use tokio::time::Instant;

use super::motor::View;
use crate::{console, show};

enum Form {
    Live,
    Lines,
    Json,
}

/// A line is printed at once when this changes.
type Gist = (bool, State, Option<Events>);

pub struct Display {
    form: Form,
    interval: Duration,
    began: Instant,
    printed: Vec<Option<(Gist, Instant)>>,
}

pub fn status(device: &Device, view: &View) -> Option<Status> {
    match view.get()? {
        Ok(monitor) => Some(monitor.status()),
        Err(error) if error.category() == Category::NoCommunication => {
            Some(Status::offline(device, error.clone()))
        }
        Err(_) => None,
    }
}

impl Display {
    pub fn new(motors: usize, json: bool, interval: Duration) -> Self {
        let form = match json {
            true => Form::Json,
            false if console::can_redraw(motors) => Form::Live,
            false => Form::Lines,
        };
        Self {
            form,
            interval,
            began: Instant::now(),
            printed: vec![None; motors],
        }
    }

    /// Shows a status for each motor that has one. The `last` ones are shown even if not due.
    pub fn show(&mut self, statuses: &[Option<Status>], now: Instant, last: bool) {
        if let Form::Live = self.form {
            return self.redraw(statuses, last);
        }
        for (status, printed) in statuses.iter().zip(&mut self.printed) {
            let Some(status) = status else { continue };
            let gist = (status.is_online(), status.state(), status.events());
            if last || printed.is_none_or(|(was, at)| was != gist || now - at >= self.interval) {
                *printed = Some((gist, now));
                match self.form {
                    Form::Json => console::stream(show::json::status(status)),
                    _ => console::stream(show::text::line(status)),
                }
            }
        }
    }

    fn redraw(&self, statuses: &[Option<Status>], last: bool) {
        let statuses = || statuses.iter().flatten();
        let width = statuses()
            .map(|it| show::short_name(it.device()).chars().count())
            .max();
        let (width, seconds) = (width.unwrap_or(0), self.began.elapsed().as_secs());
        let line = |status: &Status| {
            let summary = show::text::summary(status, &show::text::gauge(status));
            format!(
                "{:width$} {seconds:3} s  {summary}",
                show::short_name(status.device())
            )
        };
        let lines: Vec<_> = statuses().map(line).collect();
        if last {
            console::live(&[]);
            lines.iter().for_each(console::result);
        } else {
            console::live(&lines);
        }
    }
}
