use softstart_codec::Model;

/// The PST manual's parameter list, and the footnote under it.
#[test]
fn only_a_pst_has_a_rated_current_for_each_sequence() {
    let rows = Model::Pst.parameters().iter();
    let rows = rows.filter(|row| Model::Pst.sequence_currents().contains(&row.number().get()));
    let labels: Vec<_> = rows.map(|row| (row.number().get(), row.label())).collect();
    assert_eq!(labels, [(66, "1st Set Ie"), (70, "2nd Set Ie"), (74, "3rd Set Ie")]);
    assert_eq!(Model::Pse.sequence_currents(), []);
    assert_eq!(Model::Pstx.sequence_currents(), []);
}

/// Section 5.4 of the PSE manual. The other manuals have no such setting.
#[test]
fn only_a_pse_has_to_have_parameter_download_enabled() {
    assert_eq!(Model::Pse.parameter_download_on(), Some("dPon"));
    assert_eq!(Model::Pst.parameter_download_on(), None);
    assert_eq!(Model::Pstx.parameter_download_on(), None);
}
