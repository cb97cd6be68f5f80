//! The keys of the live view.

use std::io;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Key {
    Quit,
    Up,
    Down,
    PageUp,
    PageDown,
    Home,
    End,
    Tab,
    Other,
}

fn of_letter(letter: char) -> Key {
    match letter {
        'q' | 'Q' => Key::Quit,
        'k' => Key::Up,
        'j' => Key::Down,
        _ => Key::Other,
    }
}

/// Waits until a key is pressed.
#[cfg(not(windows))]
pub fn read() -> io::Result<Key> {
    use crossterm::event::{self, KeyCode, KeyModifiers};

    let key = loop {
        if let Some(key) = event::read()?.as_key_press_event() {
            break key;
        }
    };
    Ok(match key.code {
        KeyCode::Char('c' | 'd') if key.modifiers.contains(KeyModifiers::CONTROL) => Key::Quit,
        KeyCode::Char(letter) => of_letter(letter),
        KeyCode::Esc => Key::Quit,
        KeyCode::Up => Key::Up,
        KeyCode::Down => Key::Down,
        KeyCode::PageUp => Key::PageUp,
        KeyCode::PageDown => Key::PageDown,
        KeyCode::Home => Key::Home,
        KeyCode::End => Key::End,
        KeyCode::Tab => Key::Tab,
        _ => Key::Other,
    })
}

/// Waits until a key is pressed.
///
/// crossterm's own reader links user32.dll. Windows tells a console program that has loaded that
/// library of no logoff and no shutdown, so `run` would end without its stop.
#[cfg(windows)]
pub fn read() -> io::Result<Key> {
    use crossterm_winapi::{Console, Handle, InputRecord};

    const VK_PRIOR: u16 = 0x21;
    const VK_NEXT: u16 = 0x22;
    const VK_END: u16 = 0x23;
    const VK_HOME: u16 = 0x24;
    const VK_UP: u16 = 0x26;
    const VK_DOWN: u16 = 0x28;
    const CTRL_C: char = '\x03';
    const CTRL_D: char = '\x04';
    const ESCAPE: char = '\x1b';

    let console = Console::from(Handle::current_in_handle()?);
    let key = loop {
        match console.read_single_input_event()? {
            InputRecord::KeyEvent(key) if key.key_down => break key,
            _ => {}
        }
    };
    Ok(match (key.virtual_key_code, char::from_u32(key.u_char.into()).unwrap_or_default()) {
        (VK_UP, _) => Key::Up,
        (VK_DOWN, _) => Key::Down,
        (VK_PRIOR, _) => Key::PageUp,
        (VK_NEXT, _) => Key::PageDown,
        (VK_HOME, _) => Key::Home,
        (VK_END, _) => Key::End,
        (_, CTRL_C | CTRL_D | ESCAPE) => Key::Quit,
        (_, '\t') => Key::Tab,
        (_, letter) => of_letter(letter),
    })
}
