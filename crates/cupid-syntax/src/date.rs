//! Dates as people and their tools write them, with the year first.

use jiff::civil::{DateTime, datetime};
use jiff::tz::{AmbiguousOffset, Offset, TimeZone};
use nom::Parser;
use nom::branch::alt;
use nom::bytes::complete::{tag_no_case, take_while_m_n};
use nom::character::complete::{char, digit1, one_of, space0, space1};
use nom::combinator::{all_consuming, opt, recognize, value};
use nom::sequence::preceded;

use crate::time::Tick;

type Parsed<'a, T> = nom::IResult<&'a str, T, ()>;

const EPOCH: DateTime = datetime(1970, 1, 1, 0, 0, 0, 0);
const SECOND: i128 = 1_000_000_000;

/// Where a date without an offset is meant.
#[derive(Clone, Debug)]
pub struct Zone(pub TimeZone);

impl Zone {
    pub const UTC: Self = Self(TimeZone::UTC);

    /// `UTC`, or an offset such as `+02:00`.
    pub fn fixed(text: &str) -> Option<Self> {
        let (_, seconds) = all_consuming(offset).parse(text).ok()?;
        Some(Self(TimeZone::fixed(Offset::from_seconds(seconds).ok()?)))
    }

    /// When clocks go back a time comes twice, and the first is meant. When they go forward, the old
    /// offset lasts through the gap.
    fn seconds_ahead(&self, local: DateTime) -> i32 {
        match self.0.to_ambiguous_timestamp(local).offset() {
            AmbiguousOffset::Unambiguous { offset } => offset.seconds(),
            AmbiguousOffset::Gap { before, .. } | AmbiguousOffset::Fold { before, .. } => {
                before.seconds()
            }
        }
    }
}

/// The tick in which a date falls.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Dated {
    pub tick: i64,
    pub has_offset: bool,
}

impl Tick {
    pub fn of_date(self, text: &str, zone: &Zone) -> Result<Dated, &'static str> {
        let text = text.trim();
        let (nanoseconds, has_offset) = match all_consuming((local, opt(preceded(space0, offset))))
            .parse(text)
        {
            Ok((_, (Some(local), offset))) => {
                let ahead = offset.unwrap_or_else(|| zone.seconds_ahead(local));
                (
                    local.duration_since(EPOCH).as_nanos() - i128::from(ahead) * SECOND,
                    offset.is_some(),
                )
            }
            // The rarer forms of ISO 8601, such as leap seconds and dates without hyphens.
            _ => (text.parse::<jiff::Timestamp>().map_err(|_| fault(text))?.as_nanosecond(), true),
        };
        let tick = i64::try_from(nanoseconds.div_euclid(self.nanoseconds()))
            .map_err(|_| "does not fit in 64 bits of ticks")?;
        Ok(Dated { tick, has_offset })
    }
}

/// A number of ticks, with any fraction rounded down. `None` if it is not a number at all.
pub fn ticks(text: &str) -> Option<Result<i64, &'static str>> {
    const TOO_LARGE: &str = "does not fit in 64 bits of ticks";
    let text = text.trim();
    let (whole, fraction) = text.split_once(['.', ',']).unwrap_or((text, ""));
    if let Ok(whole) = whole.parse::<i128>()
        && fraction.bytes().all(|byte| byte.is_ascii_digit())
    {
        let is_below = text.starts_with('-') && fraction.bytes().any(|byte| byte != b'0');
        return Some(i64::try_from(whole.saturating_sub(is_below.into())).map_err(|_| TOO_LARGE));
    }
    let number = text.parse::<f64>().ok().filter(|number| !number.is_nan())?.floor();
    Some(if (i64::MIN as f64..i64::MAX as f64).contains(&number) {
        Ok(number as i64)
    } else {
        Err(TOO_LARGE)
    })
}

fn fault(text: &str) -> &'static str {
    if (digits(1, 2), one_of("-/."), digits(1, 2), one_of("-/.")).parse(text).is_ok() {
        "could have its day or its month first; put the year first, as in 2031-05-01"
    } else {
        "is not a date such as 2031-05-01 or 2031-05-01T12:00:00Z"
    }
}

fn digits<'a>(fewest: usize, most: usize) -> impl Parser<&'a str, Output = i32, Error = ()> {
    take_while_m_n(fewest, most, |c: char| c.is_ascii_digit())
        .map_opt(|digits: &str| digits.parse().ok())
}

/// `None` if the calendar has no such day or time.
fn local(input: &str) -> Parsed<'_, Option<DateTime>> {
    let (rest, (year, _, month, _, day)) =
        (digits(4, 4), one_of("-/"), digits(1, 2), one_of("-/"), digits(1, 2)).parse(input)?;
    let (rest, time) =
        opt(preceded(alt((recognize(one_of("Tt")), space1)), time_of_day)).parse(rest)?;
    let [hour, minute, second, nanosecond] = time.unwrap_or_default();
    Ok((
        rest,
        DateTime::new(
            year as i16,
            month as i8,
            day as i8,
            hour as i8,
            minute as i8,
            second as i8,
            nanosecond,
        )
        .ok(),
    ))
}

fn time_of_day(input: &str) -> Parsed<'_, [i32; 4]> {
    let (rest, (hour, _, minute)) = (digits(1, 2), char(':'), digits(2, 2)).parse(input)?;
    let (rest, seconds) =
        opt((char(':'), digits(2, 2), opt(preceded(one_of(".,"), digit1)))).parse(rest)?;
    let (_, second, fraction) = seconds.unwrap_or_default();
    let places = fraction.unwrap_or("").bytes().chain(std::iter::repeat(b'0')).take(9);
    Ok((
        rest,
        [
            hour,
            minute,
            second,
            places.fold(0, |so_far, digit| 10 * so_far + i32::from(digit - b'0')),
        ],
    ))
}

/// In seconds ahead of UTC.
fn offset(input: &str) -> Parsed<'_, i32> {
    let numeric = (one_of("+-"), digits(2, 2), opt(preceded(opt(char(':')), digits(2, 2))))
        .map_opt(|(sign, hours, minutes)| {
            let minutes = minutes.unwrap_or(0);
            (hours < 24 && minutes < 60)
                .then_some(if sign == '-' { -60 } else { 60 } * (60 * hours + minutes))
        });
    alt((value(0, alt((tag_no_case("Z"), tag_no_case("UTC")))), numeric)).parse(input)
}

#[cfg(test)]
mod tests {
    use super::{Zone, ticks};
    use crate::time::Tick;

    #[test]
    fn dates_with_the_year_first_are_read() {
        let zone = Zone::fixed("+01:00").unwrap();
        for (text, tick, has_offset) in [
            ("1970-1-2", 82_800, false),
            ("1970/01/02 0:01", 82_860, false),
            ("1970-01-02T00:00:01,999999999999", 82_801, false),
            ("1970-01-02 00:00:00 UTC", 86_400, true),
            ("1970-01-02T00:00:00-0130", 91_800, true),
            ("19700102T000000Z", 86_400, true),
            ("9999-12-31T23:59:59Z", 253_402_300_799, true),
        ] {
            let dated = Tick::default().of_date(text, &zone).unwrap();
            assert_eq!((dated.tick, dated.has_offset), (tick, has_offset), "{text}");
        }
        assert!(Tick::default().of_date("2031-02-30", &zone).is_err());
        assert!(Tick::default().of_date("3/4/2031", &zone).unwrap_err().contains("month"));
    }

    #[test]
    fn a_fraction_of_a_tick_is_rounded_down() {
        for (text, expected) in [
            ("7.9", 7),
            ("-0.5", -1),
            ("-3,0", -3),
            ("1e3", 1_000),
            ("9007199254740993.5", 9_007_199_254_740_993),
        ] {
            assert_eq!(ticks(text), Some(Ok(expected)), "{text}");
        }
        assert!(ticks("1e30").unwrap().is_err() && ticks("2031-05-01").is_none());
    }
}
