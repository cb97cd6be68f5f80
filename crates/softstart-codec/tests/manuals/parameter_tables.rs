//! Each row is: number, type, name, raw range and what it stands for, unit, raw default.

use softstart_codec::{Decimal, Model, Setting};

/// 1SFC132068M0201, 3.5. The number is the place in the block.
const PSE: &str = "\
1 | Write | Motor rated current | 0..3700 = 0.0..370.0 | A |
2 | Write | Start ramp time | 1..30 | s | 10
3 | Write | Stop ramp on | 0=Off, 1=On |  | 0
4 | Write | Stop ramp time | 1..30 | s | 1
5 | Write | Initial voltage | 30..70 | % | 40
6 | Write | End voltage | 30..70 | % | 30
7 | Write | Current limit | 15..70 = 1.5..7.0 | xIe | 70
8 | Write | Torque control start | 0=Off, 1=On |  | 0
9 | Write | Torque control stop | 0=Off, 1=On |  | 0
10 | Write | Kick start on | 0=Off, 1=On |  | 0
11 | Write | Kick start time | 1..10 = 0.1..1.0 | s | 2
12 | Write | Kick start voltage | 30..100 | % | 50
13 | Write | EOL protection on | 0=Off, 1=On |  | 1
14 | Write | EOL trip class | 0=10A, 1=10, 2=20, 3=30 |  | 1
15 | Write | EOL protection reset type | 0=Hand, 1=Auto |  | 0
16 | Write | Underload protection on | 0=Off, 1=On |  | 0
17 | Write | Underload protection level | 2..10 = 0.2..1.0 | xIe | 5
18 | Write | Underload protection reset type | 0=Hand, 1=Auto |  | 0
19 | Write | Locked rotor protection on | 0=Off, 1=On |  | 0
20 | Write | Locked rotor protection level | 5..70 = 0.5..7.0 | xIe | 12
21 | Write | Locked rotor protection reset type | 0=Hand, 1=Auto |  | 0
22 | Write | Bad network fault reset type | 0=Hand, 1=Auto |  | 0";

/// 1SFC132021M0201, with its misprints in 12, 20 and 65 corrected.
const PST: &str = "\
1 | Write | Setting Ie | 0..3000 | A |
2 | Write | Start Ramp | 1..120 | s | 10
3 | Write | Stop Ramp | 0..120 | s | 0
4 | Write | Init Volt | 30..70 | % | 30
5 | Write | End Volt | 30..70 | % | 30
6 | Write | Step Down | 30..100 | % | 100
7 | Write | Current Lim | 20..70 = 2.0..7.0 | xIe | 40
8 | Write | Kick Start | 0=No, 1=Yes |  | 0
9 | Write | Kick Level | 50..100 | % | 50
10 | Write | Kick Time | 1..15 = 0.1..1.5 | s | 2
11 | Write | Start Range | 0=1-30, 1=1-120 | s | 0
12 | Write | Stop Range | 0=0-30, 1=0-120 | s | 0
13 | Write | Overload | 0=No, 1=Normal, 2=Dual |  | 1
14 | Write | OL Class | 0=10A, 1=10, 2=20, 3=30 |  | 1
15 | Write | OL Class S | 0=10A, 1=10, 2=20, 3=30 |  | 1
16 | Write | OL Class R | 0=10A, 1=10, 2=20, 3=30 |  | 1
17 | Write | OL Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
18 | Write | Locked Rotor | 0=No, 1=Yes |  | 0
19 | Write | Lock R Lev | 5..80 = 0.5..8.0 | xIe | 40
20 | Write | Lock R Time | 2..100 = 0.2..10.0 | s | 10
21 | Write | Lock R Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
22 | Write | Underload | 0=No, 1=Yes |  | 0
23 | Write | Underl Lev | 4..8 = 0.4..0.8 | xIe | 5
24 | Write | Underl Time | 1..30 | s | 10
25 | Write | Underl Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
26 | Write | Phase Imb | 0=No, 1=Yes |  | 0
27 | Write | Ph Imb Lev | 10..80 | % | 80
28 | Write | Ph Imb Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
29 | Write | High I | 0=No, 1=Yes |  | 0
30 | Write | High I Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
31 | Write | Phase Rev | 0=No, 1=Yes |  | 0
32 | Write | Ph Rev Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
33 | Write | PTC | 0=No, 1=Yes |  | 0
34 | Write | PTC Op | 0=Stop-M, 1=Stop-A, 2=Ind |  | 0
35 | Write | Ext ByPass | 0=No, 1=Yes |  | 0
36 | Read | Dummy 36 | 0..0 |  | 0
37 | Write | Warn I=High | 0=No, 1=Yes |  | 0
38 | Write | Wa I=H Lev | 5..50 = 0.5..5.0 | xIe | 12
39 | Write | Warn I=Low | 0=No, 1=Yes |  | 0
40 | Write | Wa I=L Lev | 4..10 = 0.4..1.0 | xIe | 8
41 | Write | Warn OL | 0=No, 1=Yes |  | 0
42 | Write | Wa OL Lev | 40..99 | % | 90
43 | Write | Warn SCR OL | 0=No, 1=Yes |  | 0
44 | Write | Ph Loss Op | 0=Stop-M, 1=Stop-A |  | 0
45 | Write | FB Fault Op | 0=Stop-M, 1=Stop-A |  | 0
46 | Write | Freq F Op. | 0=Stop-M, 1=Stop-A |  | 0
47 | Write | HS Temp Op | 0=Stop-M, 1=Stop-A |  | 0
48 | Write | SCR SC Op | 0=Stop-M, 1=Stop-A |  | 0
49 | Read | In0 | 0=None, 1=Reset, 2=Enable, 3=Jog, 4=DOL-on, 5=Start2, 6=FB-Dis |  | 1
50 | Read | In1 | 0=None, 1=Reset, 2=Enable, 3=Jog, 4=DOL-on, 5=Start2, 6=FB-Dis |  | 1
51 | Write | Relay K4 | 0=Run, 1=TOR, 2=Event |  | 0
52 | Write | Relay K5 | 0=Run, 1=TOR, 2=Event |  | 1
53 | Write | Relay K6 | 0=Run, 1=TOR, 2=Event |  | 2
54 | Write | SW Outp V7 | 0=Run, 1=TOR, 2=Event |  | 2
55 | Write | Event K4 | 0..65535 |  | 0
56 | Write | Event K5 | 0..65535 |  | 0
57 | Write | Event K6 | 0..65535 |  | 7
58 | Write | Event V7 | 0..65535 |  | 7
59 | Read | Fieldb Ctrl | 0=No, 1=Yes |  | 0
60 | Read | Fieldb Type | 0=AS-Int, 1=Other |  | 1
61 | Read | Fieldb Addr | 0..1000 |  | 0
62 | Write | No of Seq | 1=No, 2=2, 3=3 |  | 1
63 | Write | Start Ramp1 | 1..120 | s | 10
64 | Write | Init Volt1 | 30..70 | % | 30
65 | Write | Curr Lim1 | 20..70 = 2.0..7.0 | xIe | 40
66 | Write | 1st Set Ie | 0..3000 | A |
67 | Write | Start Ramp2 | 1..120 | s | 10
68 | Write | Init Volt2 | 30..70 | % | 30
69 | Write | Curr Lim2 | 20..70 = 2.0..7.0 | xIe | 40
70 | Write | 2nd Set Ie | 0..3000 | A |
71 | Write | Start Ramp3 | 1..120 | s | 10
72 | Write | Init Volt3 | 30..70 | % | 30
73 | Write | Curr Lim3 | 20..70 = 2.0..7.0 | xIe | 40
74 | Write | 3rd Set Ie | 0..3000 | A |
75 | Read | Language | 1=US/UK, 2=FI, 3=SE, 4=PT, 5=NL, 6=IT, 7=FR, 8=ES, 9=DE, 10=CN, 11=RU, 12=TR |  |
76 | Read | Dummy 76 | 0..0 |  | 0
77 | Read | LCD Auto Off | 1..255 | min | 15
78 | Read | Password | 0..255 |  | 1
79 | Read | Date Type | 0=ISO, 1=CE, 2=US |  | 0
80 | Read | Date Year | 2001..2060 |  |
81 | Read | Date Month | 1..12 |  |
82 | Read | Date Day | 1..31 |  |
83 | Read | Time Hour | 0..23 |  |
84 | Read | Time Min | 0..59 |  |
85 | Read | S Port Ctrl | 0=No, 1=Yes |  | 0
86 | Read | S Port Addr1 | 0..255 |  | 192
87 | Read | S Port Addr2 | 0..255 |  | 168
88 | Read | S Port Addr3 | 0..255 |  | 0
89 | Read | S Port Addr4 | 0..255 |  | 2
90 | Read | CT Ratio Ir | 0..2500 |  |
91 | Read | Int ByPass | 0=No, 1=Yes |  |
92 | Read | ByPass AC3 | 0..2500 | A |
93 | Read | SOP1 | 7..12 = 0.7..1.2 |  |
94 | Read | SOP2 | 5..2000 = 0.05..20.00 |  |
95 | Read | SOP3 | 11..1200 = 0.011..1.200 |  |
96 | Read | SOP4 | 10..200 = 1.0..20.0 |  |
97 | Write | BP Closed Op | 0=Stop-M, 1=Stop-A |  | 0
98 | Write | BP Open Op | 0=Stop-M, 1=Stop-A |  | 0
99 | Read | Dummy 99 | 0..0 |  | 0
100 | Read | FCODE1 | 0..10 |  | 0
101 | Read | FCODE2 | 0..10 |  | 0
102 | Read | FCODE3 | 0..10 |  | 0
103 | Read | FCODE4 | 0..10 |  | 0
104 | Read | FCODE5 | 0..100 |  | 0
105 | Read | FCODE6 | 0..100 |  | 0
106 | Read | PST(B) | 1..2500 | A |
107 | Read | FCODE7 | 0=No, 1=Yes |  | 1
108 | Read | FCODE8 | 0=No, 1=Yes |  | 1
109 | Read | FCODE9 | 0=No, 1=Yes |  | 1
110 | Read | FCODE10 | 0..25 |  | 14";

fn compare(model: Model, printed: &str) {
    assert_eq!(model.parameters().len(), printed.lines().count());
    for (row, line) in model.parameters().iter().zip(printed.lines()) {
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let [number, access, label, values, unit, default] = cells[..] else {
            panic!("{line}");
        };
        assert_eq!(row.number().to_string(), number);
        assert_eq!(
            (row.label(), row.unit(), row.is_writable()),
            (label, unit, access == "Write"),
            "{line}"
        );
        assert_eq!(row.default(), default.parse().ok(), "{line}");
        let named = model
            .parameters()
            .iter()
            .filter(|other| other.is_named(label) || other.is_named(row.name()));
        assert_eq!(named.count(), 1, "{line}");

        if values.contains("..") {
            let (raws, meant) = values.split_once(" = ").unwrap_or((values, values));
            let ((min, max), (low, high)) =
                (raws.split_once("..").unwrap(), meant.split_once("..").unwrap());
            let (min, max): (i32, i32) = (min.parse().unwrap(), max.parse().unwrap());
            assert_eq!(row.range(), Some((min, max)), "{line}");
            assert_eq!((row.parse(low), row.parse(high)), (Ok(min), Ok(max)), "{line}");
            assert_eq!(row.choices().count(), 0, "{line}");
            for outside in [min - 1, max + 1] {
                assert!(
                    row.encode(Decimal::new(outside.into(), row.decimals())).is_err(),
                    "{line}"
                );
            }
        } else {
            let choices = values.split(", ").map(|choice| choice.split_once('=').unwrap());
            let choices: Vec<(i32, &str)> =
                choices.map(|(raw, name)| (raw.parse().unwrap(), name)).collect();
            assert_eq!(row.choices().collect::<Vec<_>>(), choices, "{line}");
            for (raw, name) in choices {
                assert_eq!(row.parse(name), Ok(raw), "{line}");
                assert!(
                    matches!(row.decode(raw), Setting::Choice(shown) if shown == name),
                    "{line}"
                );
            }
        }
    }
}

#[test]
fn the_pse_has_its_22_parameters() {
    compare(Model::Pse, PSE);
}

#[test]
fn the_pst_has_its_110_parameters() {
    compare(Model::Pst, PST);
}

#[test]
fn the_psts_four_event_masks_have_their_14_bits() {
    let bits = "Overload,Fault,High I,SCR OL,Locked Rotor,Underload,Phase Imb,PTC,Phase Rev,Warn OL,Warn SCR OL,Warn I=High,Warn I=Low,Shunt Fault";
    let masks = Model::Pst.parameters().iter().filter(|row| !row.mask_bits().is_empty());
    assert_eq!(masks.clone().map(|row| row.number().get()).collect::<Vec<_>>(), [55, 56, 57, 58]);
    for row in masks {
        for (bit, name) in bits.split(',').enumerate() {
            assert_eq!(row.parse(name), Ok(1 << bit), "{name}");
        }
        assert_eq!(row.parse(bits), Ok(0x3FFF));
        assert_eq!(row.decode(7).to_string(), "overload+fault+high_i");
        assert_eq!(row.decode(0x4001).to_string(), "16385", "a spare bit is kept");
    }
}

/// 1SFC132086M0201, 5.9, and the parameter list of 1SFC132081M0201.
#[test]
fn the_pstx_has_the_parameters_whose_numbers_are_known() {
    let printed = "\
24 kick_start_time 2 s
52 locked_rotor_delay_time 13.8 2 s 1..30 5
53 locked_rotor_trip_time 13.7 2 s 0.2..10 1
54 locked_rotor_level 13.6 1 xIe 0.5..8 4
55 eol_mode 13.1 0
56 eol_class 13.2 0
57 eol_dual_class 13.3 0
60 current_imbalance_operation 14.15 0
61 current_imbalance_level 14.11 0 % 10..80 80
62 current_imbalance_delay_time 14.13 0 s 1..30 30
63 current_imbalance_trip_time 14.12 0 s 1..30 10
64 current_imbalance_out 14.14 0 0..127 2
65 over_voltage_trip_time 15.2 1 s 0.1..100 1
66 over_voltage_operation 15.4 0
67 over_voltage_level 15.1 0 V 170..850 850
68 over_voltage_out 15.3 0 0..127 2
84 eol_out 13.4 0 0..127 2
85 locked_rotor_out 13.9 0 0..127 2
86 power_factor_underload_out 14.9 0 0..127 2
87 current_underload_out 14.4 0 0..127 2
249 pt100_reset_temp 17.5 0 °C";
    let rows = Model::Pstx.parameters().iter().map(|row| {
        let range =
            row.range().map(|(min, max)| format!("{}..{}", row.decode(min), row.decode(max)));
        let default = row.default().map(|raw| row.decode(raw).to_string());
        let (range, default) = (range.unwrap_or_default(), default.unwrap_or_default());
        let line = format!(
            "{} {} {} {} {} {range} {default}",
            row.number(),
            row.name(),
            row.menu(),
            row.decimals(),
            row.unit()
        );
        line.split_whitespace().collect::<Vec<_>>().join(" ")
    });
    assert_eq!(rows.collect::<Vec<_>>(), printed.lines().collect::<Vec<_>>());
}
