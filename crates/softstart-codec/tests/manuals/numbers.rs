//! Exact decimals, and values between text and raw integers.

use fastrand::Rng;
use softstart_codec::{Decimal, Model, Parameter, ParameterNumber, SettingError, same_name};

fn random(rng: &mut Rng) -> (i64, u8) {
    (rng.i64(i64::MIN + 1..) >> rng.u8(..64), rng.u8(..=18))
}

#[test]
fn a_decimal_prints_its_digits_and_reads_them_back() {
    let mut rng = Rng::with_seed(1);
    for _ in 0..20_000 {
        let (mantissa, decimals) = random(&mut rng);
        let mut expected = format!("{:01$}", mantissa.unsigned_abs(), usize::from(decimals) + 1);
        if decimals > 0 {
            expected.insert(expected.len() - usize::from(decimals), '.');
        }
        if mantissa < 0 {
            expected.insert(0, '-');
        }
        assert_eq!(Decimal::new(mantissa, decimals).to_string(), expected);
        let read: Decimal = expected.parse().unwrap();
        assert_eq!((read.mantissa(), read.decimals()), (mantissa, decimals));
    }
}

#[test]
fn decimals_compare_and_scale_as_fractions_do() {
    let mut rng = Rng::with_seed(2);
    let times = |mantissa: i64, decimals: u8| i128::from(mantissa) * 10_i128.pow(decimals.into());
    for _ in 0..20_000 {
        let ((a, a_decimals), (b, b_decimals)) = (random(&mut rng), random(&mut rng));
        let number = Decimal::new(a, a_decimals);
        assert_eq!(
            number.cmp(&Decimal::new(b, b_decimals)),
            times(a, b_decimals).cmp(&times(b, a_decimals))
        );
        assert_eq!(number.trimmed(), number);
        let (above, below) = (times(a, b_decimals), times(1, a_decimals));
        let whole = i64::try_from(above / below).ok().filter(|_| above % below == 0);
        assert_eq!(number.scaled(b_decimals), whole);
    }
}

#[test]
fn what_is_no_plain_number_is_refused() {
    for text in [
        "",
        ".",
        "-",
        "+-1",
        "1,5",
        "1.2.3",
        "1e3",
        " 1",
        "1 000",
        "NaN",
        "٣",
        "9223372036854775808",
    ] {
        assert!(text.parse::<Decimal>().is_err(), "{text}");
    }
    let read = [".5", "+0.50", "\u{2212}25", "5."]
        .map(|text| text.parse::<Decimal>().unwrap().to_string());
    assert_eq!(read, ["0.5", "0.50", "-25", "5"]);
}

#[test]
fn every_value_of_every_parameter_reads_back_as_it_prints() {
    let mut rng = Rng::with_seed(3);
    for row in Model::ALL.iter().flat_map(|model| model.parameters()) {
        let (min, max) = row.range().unwrap_or((i32::MIN, i32::MAX));
        let some = (0..200).map(|_| rng.i32(min..=max));
        for raw in (min..=max).take(200).chain(some).chain([max]) {
            let text = row.decode(raw).to_string();
            assert_eq!(row.parse(&text), Ok(raw), "{} = {text}", row.name());
            assert_eq!(
                row.parse(&format!(" {text} {}", row.unit()).to_uppercase()),
                Ok(raw),
                "{text}"
            );
        }
    }
}

#[test]
fn nothing_is_rounded_or_cut() {
    let row = Parameter::new(ParameterNumber::MAX, "time").with_decimals(2).with_unit("s");
    assert!(matches!(row.parse("0.295"), Err(SettingError::TooPrecise { .. })));
    assert!(matches!(row.parse("21474836.48"), Err(SettingError::OutOfRange { .. })));
    assert_eq!(row.parse("21474836.470"), Ok(i32::MAX));
    assert_eq!(row.parse("5 ms"), Err(SettingError::NotANumber));
}

#[test]
fn a_choice_is_never_confused_with_a_raw_number() {
    let parse = |model: Model, number: usize, text| model.parameters()[number - 1].parse(text).ok();
    assert_eq!(
        ["10a", "10", "20.0", "2", "0"].map(|text| parse(Model::Pse, 14, text)),
        [Some(0), Some(1), Some(2), None, None]
    );
    assert_eq!(
        ["on", "Yes", "true", "1", "2"].map(|text| parse(Model::Pse, 3, text)),
        [Some(1), Some(1), Some(1), Some(1), None]
    );
    assert_eq!(
        ["1 - 120", "130", "30"].map(|text| parse(Model::Pst, 11, text)),
        [Some(1), None, None]
    );
    assert!(same_name("Warn I=High", "warn_i_high") && !same_name("Start Ramp", "Start Ramp1"));
}
