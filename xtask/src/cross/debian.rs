//! This machine's own platform, and the Debian packages.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::archives;
use super::profile::Profile;
use super::toolchain;
use crate::install;
use crate::package::VERSION;
use crate::shell::{self, cargo, command, root};

/// What of an archive goes where.
const PLACES: [(&str, &str); 9] = [
    ("softstart", "usr/bin"),
    ("softstart.service", "lib/systemd/system"),
    ("completions/softstart", "usr/share/bash-completion/completions"),
    ("completions/softstart.fish", "usr/share/fish/vendor_completions.d"),
    ("completions/_softstart", "usr/share/zsh/vendor-completions"),
    ("man/.", "usr/share/man/man1"),
    ("README.md", "usr/share/doc/softstart"),
    ("LICENSE-APACHE", "usr/share/doc/softstart"),
    ("LICENSE-THIRD-PARTY", "usr/share/doc/softstart"),
];

/// Gives the program.
pub fn build(profile: Profile) -> Result<PathBuf> {
    if profile == Profile::Quick {
        return crate::program::build();
    }
    shell::run(cargo("build --locked --package softstart-cli").arg(profile.option()))?;
    Ok(shell::target().join(profile.folder()).join("softstart"))
}

pub fn test_and_pack(profile: Profile) -> Result<()> {
    let program = build(profile)?;
    let triple = shell::output(&mut command("rustc", "--print host-tuple"))?;
    let architecture = shell::output(&mut command("dpkg", "--print-architecture"))?;
    archives::tar(&program, triple.trim(), profile)?;
    test_under_systemd(&package(&program, triple.trim(), architecture.trim(), profile)?)
}

/// Makes a package of the archive that was made for `triple`.
pub fn package(
    program: &Path,
    triple: &str,
    architecture: &str,
    profile: Profile,
) -> Result<PathBuf> {
    let (contents, tree) = (archives::contents(triple), toolchain::folder().join("debian"));
    shell::empty_folder(&tree)?;
    for (file, folder) in PLACES {
        fs::create_dir_all(tree.join(folder))?;
        shell::run(command("cp", "--recursive").arg(contents.join(file)).arg(tree.join(folder)))?;
    }
    shell::run(command("gzip", "--recursive --no-name").arg(tree.join("usr/share/man")))?;
    fs::copy(root().join("LICENSE-MIT"), tree.join("usr/share/doc/softstart/copyright"))?;
    fs::create_dir_all(tree.join("etc/softstart"))?;

    fs::create_dir(tree.join("DEBIAN"))?;
    fs::write(tree.join("DEBIAN/control"), control(architecture, &newest_glibc(program)?))?;
    for script in ["postinst", "prerm"] {
        fs::copy(root().join("packaging/debian").join(script), tree.join("DEBIAN").join(script))?;
    }
    shell::run(command("chmod", "--recursive go=u-w").arg(&tree))?;

    let package =
        archives::folder(profile)?.join(format!("softstart_{VERSION}_{architecture}.deb"));
    let compression = match profile {
        Profile::Archive => "-Zxz",
        Profile::Quick => "-Zgzip -z1",
    };
    let build = format!("--root-owner-group {compression} --build");
    shell::run(command("dpkg-deb", &build).arg(tree).arg(&package))?;
    Ok(package)
}

fn control(architecture: &str, glibc: &str) -> String {
    format!(
        "\
Package: softstart
Version: {VERSION}
Architecture: {architecture}
Maintainer: The softstart project
Section: electronics
Priority: optional
Depends: libc6 (>= {glibc}), libgcc-s1, passwd
Description: monitor, control and configure ABB softstarters
 A command line, a service and a simulator for the PSTX, PSE and PST/PSTB,
 on Modbus and EtherNet/IP. It is no safety function.
"
    )
}

/// The newest version of the C library that the program asks for.
fn newest_glibc(program: &Path) -> Result<String> {
    let versions = shell::output(command("readelf", "--version-info").arg(program))?;
    let minor = |word: &str| word.strip_prefix("GLIBC_2.")?.parse::<u32>().ok();
    let newest = versions.split_whitespace().filter_map(minor).max();
    Ok(format!("2.{}", newest.context("the program names no version of the C library")?))
}

/// Boots a minimal Debian in a container, whose changes stay in memory and whose network is its own.
fn test_under_systemd(package: &Path) -> Result<()> {
    let system = minimal_system()?;
    let shared = tempfile::tempdir()?;
    fs::copy(package, shared.path().join("softstart.deb"))?;
    fs::copy(root().join("packaging/debian/test.sh"), shared.path().join("test.sh"))?;
    let unit = root().join("packaging/debian/test.service");

    let mut container = command("timeout", "400 systemd-nspawn --quiet --boot --volatile=overlay");
    container.args(["--private-network", "--register=no", "--keep-unit", "--console=passive"]);
    container.arg("--directory").arg(system);
    container.arg(format!("--bind={}:/mnt", shared.path().display()));
    container.arg(format!("--bind-ro={}:/etc/systemd/system/test.service", unit.display()));
    let ended = shell::run(container.args(["--", "--unit=test.service"]));

    eprint!("{}", fs::read_to_string(shared.path().join("log")).unwrap_or_default());
    ended?;
    ensure!(shared.path().join("passed").exists(), "the package's test has failed");
    Ok(())
}

/// It has this machine's release, whose C library the program was built against.
fn minimal_system() -> Result<PathBuf> {
    let (release_file, folder) = (Path::new("/etc/os-release"), toolchain::folder().join("system"));
    install::from_pins(release_file, &folder, || {
        let release = fs::read_to_string(release_file)?;
        let name = release.lines().find_map(|line| line.strip_prefix("VERSION_CODENAME="));
        shell::empty_folder(&folder)?;
        let mut debootstrap = command("debootstrap", "--variant=minbase --include=systemd");
        shell::output(debootstrap.arg(name.context("the release has no name")?).arg(&folder))
            .map(drop)
    })?;
    Ok(folder)
}
