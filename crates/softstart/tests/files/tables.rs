use softstart::params::Table;
use softstart::text::FileError;
use softstart::{Model, ParameterNumber};

use crate::{assert_refused, sample};

fn table(text: &str) -> Result<Table, FileError> {
    Table::parse(Model::Pstx, text)
}

fn facts(table: &Table, name: &str) -> String {
    let row = table.find(name).unwrap();
    format!(
        "{} {} {:?} {:?} {}",
        row.number(),
        row.decimals(),
        row.range(),
        row.default(),
        row.unit()
    )
}

#[test]
fn the_sample_is_read_by_fieldbus_id_and_not_by_menu() {
    let table = Table::load(Model::Pstx, sample("table.csv")).unwrap();
    assert_eq!(table.parameters().len(), 21 + 2);
    assert_eq!(facts(&table, "sample_time"), "300 2 Some((25, 120050)) Some(150) s");
    assert_eq!(facts(&table, "Sample temperature"), "301 0 Some((-40, 250)) Some(-5) °C");
    assert_eq!(facts(&table, "eol_class"), "56 0 None None ");
    assert_eq!(facts(&table, "eol_out"), "84 0 Some((0, 127)) Some(2) ");
    assert_eq!(facts(&table, "54"), "54 1 Some((5, 80)) Some(40) xIe");
    assert_eq!(facts(&table, "Curr imb level"), facts(&table, "current_imbalance_level"));
    for absent in ["0", "13", "90", "eol_operation", "90.01", "90.1"] {
        assert!(table.find(absent).is_err(), "{absent}");
    }
}

#[test]
fn other_headings_and_spellings_give_the_same_row() {
    for text in [
        "No;Name;Min;Max;Unit;Decimals;Default\n300;Ramp;0,5;1.200,0;s;1;10",
        "My list\n\nID\tMenu\tDescription\tRange\tNumber of decimals\tDefault value\n300.0\t1.2\tRamp\t0.5–1200 s\t1.0\t10 s",
        "\"Parameter\nnumber\",NAME,Setting range,\"Number of\ndecimal\",Default\n300,Ramp,0.5 s to 1200 s,1,10",
        "number,name,min,max,unit,decimals,default\n3.00E+02,Ramp,5E-01,1.2E+03,s,1E+00,1E+01",
        "Parameter,Name,Range,Decimals,Default\n300,Ramp,0.5..1200s,1,10",
    ] {
        assert_eq!(
            facts(&table(text).unwrap(), "ramp"),
            "300 1 Some((5, 12000)) Some(100) s",
            "{text}"
        );
    }
}

#[test]
fn a_users_row_replaces_the_models_of_that_name_or_number() {
    let table =
        table("number,name,decimals\n25,Kick start time,1\n52,Other,0\n400,Twin,0\n401,Twin,1")
            .unwrap();
    assert_eq!(facts(&table, "kick_start_time"), "25 1 None None ");
    assert_eq!(facts(&table, "52"), "52 0 None None ");
    assert!(table.find("24").is_err() && table.find("locked_rotor_delay_time").is_err());
    assert!(table.find("twin").unwrap_err().to_string().contains("400 and 401"));
    assert_eq!(facts(&table, "twin_401"), "401 1 None None ");
}

#[test]
fn a_table_that_would_need_a_guess_is_refused() {
    let head = "number,name,decimals,range\n1,First,0,\n2,Second,0,\n";
    for (row, words) in [
        ("13.8,A,0,", "menu"),
        ("2048,A,0,", "1 to 2047"),
        ("2,A,0,", "twice"),
        ("3,Âðåìÿ,0,", "save the file as UTF-8"),
        ("3,A,,1-5", "decimals"),
        ("3,A,10,", "0 to 9 decimals"),
        ("3,A,0,0.5-5", "too precise"),
        ("3,A,0,5-1", "backwards"),
        ("3,A,0,30-Jan", "expected a range"),
        ("3,A,0,2024-01-30", "not a number"),
        ("3,A,1,0,5-8", "more cells"),
        ("3,A,0,\"1-1,000\"", "ambiguous"),
        ("3,A,0,1 s-5 min", "not a number in s"),
    ] {
        assert_refused(table(&format!("{head}{row}")), 4, words);
    }
    assert_refused(table("Parameter number,Name,Decimals\n13.8,A,2"), 1, "menu numbers");
    assert_refused(table("number,name,decimals,min,max\n1,A,0,,5"), 2, "only one limit");
    assert_refused(table("number,name\n1,A"), 1, "decimals are missing");
    assert_refused(Table::parse(Model::Pse, head), None, "only a PSTX");
}

#[test]
fn a_wrong_name_says_what_may_be_meant() {
    let (mut pstx, pse) = (Table::new(Model::Pstx), Table::new(Model::Pse));
    let why = |table: &Table, name| table.find(name).unwrap_err().to_string();
    assert!(why(&pstx, "kick strat time").ends_with("did you mean kick_start_time?"));
    assert!(why(&pstx, "13.08").ends_with("use locked_rotor_delay_time or 52"));
    assert!(why(&pstx, "300").contains("state its decimals"));
    assert!(why(&pse, "23").contains("end at 22"));
    assert!(why(&pse, "setting_ie").contains("a PST/PSTB has"));
    pstx.add(ParameterNumber::new(300).unwrap(), 1).unwrap();
    pstx.add(ParameterNumber::new(24).unwrap(), 1).unwrap();
    assert_eq!(pstx.entry("300", "-1.5").unwrap().raw(), -15);
    assert_eq!(pstx.entry("24", "1.5").unwrap().raw(), 150);
}
