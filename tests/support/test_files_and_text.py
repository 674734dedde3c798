import errno
import os
import stat

import pytest

from oppgen import InputError
from oppgen.support.files import read_bytes, write_atomically
from oppgen.support.text import read_text


def test_text_is_written_as_utf8_into_a_new_folder_with_ordinary_permissions(tmp_path):
    path, plain = tmp_path / "new" / "a.txt", tmp_path / "plain"
    write_atomically(path, "\u00b5s\n")
    plain.touch()
    assert path.read_bytes() == b"\xc2\xb5s\n"
    assert path.stat().st_mode == plain.stat().st_mode
    assert list(path.parent.iterdir()) == [path]


def test_replacing_a_file_keeps_its_permissions_and_a_link_to_it(tmp_path):
    path, link = tmp_path / "a", tmp_path / "link"
    path.write_text("old")
    path.chmod(0o640)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert link.is_symlink()
    assert path.read_text() == "new"
    assert stat.S_IMODE(path.stat().st_mode) == 0o640


def test_a_full_disk_leaves_the_old_file_and_no_litter(tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / "a"
    path.write_text("old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"cannot write .*: No space left"):
        write_atomically(path, "new")
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(("make", "reason"), [(os.mkdir, "a folder"), (os.mkfifo, "a device or pipe")])
def test_only_an_ordinary_file_is_replaced(tmp_path, make, reason):
    make(tmp_path / "a")
    with pytest.raises(InputError, match=reason):
        write_atomically(tmp_path / "a", "new")
    assert not (tmp_path / "a").is_file()


def test_the_size_limit_holds_for_files_and_for_pipes(tmp_path):
    (tmp_path / "a").write_bytes(b"12345")
    assert read_bytes(tmp_path / "a", 5) == b"12345"
    reader, writer = os.pipe()
    os.write(writer, b"12345")
    os.close(writer)
    for path in (tmp_path / "a", f"/dev/fd/{reader}"):
        with pytest.raises(InputError, match="larger than the limit of 4 bytes"):
            read_bytes(path, 4)
    os.close(reader)


@pytest.mark.parametrize(
    ("data", "text"),
    [
        (b"", ""),
        (b"a\r\nb\rc\n\nd\r\r\ne\x1a", "a\nb\nc\n\nd\ne"),
        (b"100 \xb5s \x96 5\xb0", "100 \u00b5s \u2013 5\u00b0"),
        (b"\xef\xbb\xbf100 \xc2\xb5s", "100 \u00b5s"),
        (b"\xfe\xff\x03\xb1\x001", "\u03b11"),
    ],
)
def test_text_is_decoded(tmp_path, data, text):
    (tmp_path / "a").write_bytes(data)
    assert read_text(tmp_path / "a", 100) == text


@pytest.mark.parametrize("data", [b"\x89HDF\r\n\x1a\n\0\0\0\0\0\x08\x08", b"\xff\xfea\0b", b"\x81\x8d\x8f"])
def test_what_is_not_text_is_refused(tmp_path, data):
    (tmp_path / "a").write_bytes(data)
    with pytest.raises(InputError, match="is not text"):
        read_text(tmp_path / "a", 100)
