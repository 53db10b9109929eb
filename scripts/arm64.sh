#!/bin/sh
# Builds for Linux on ARM64, and runs the Rust tests and a sample of the Python tests under QEMU.
# The arguments go to pytest. It needs Debian 12 or later, from which it takes an ARM64 Python.
set -eu
cd "$(dirname "$0")/.."

target=aarch64-unknown-linux-gnu
folder=$PWD/target/arm64
root=$folder/root

for tool in qemu-aarch64 aarch64-linux-gnu-gcc apt-get; do
    command -v $tool >/dev/null || {
        echo "$tool is missing. On Debian: sudo apt install qemu-user gcc-aarch64-linux-gnu" >&2
        exit 1
    }
done

# With lists and a cache of its own, apt needs no privileges and changes nothing on this machine.
apt_for_arm64() {
    apt-get -qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Debug::NoLocking=1 \
        -o APT::Sandbox::User="$(id -un)" -o Dir::Etc::Parts=/dev/null \
        -o Dir::State="$folder/apt" -o Dir::State::Status=/dev/null -o Dir::Cache="$folder/apt" "$@"
}

if [ ! -x "$folder/python" ]; then
    mkdir -p "$folder/apt/lists/partial" "$folder/apt/archives/partial" "$root"
    apt_for_arm64 update
    apt_for_arm64 install --download-only --no-install-recommends python3 libstdc++6
    for package in "$folder"/apt/archives/*.deb; do dpkg-deb --extract "$package" "$root"; done
    [ -e "$root/lib" ] || ln -s usr/lib "$root/lib"
    version=$(readlink "$root/usr/bin/python3")
    "${PYTHON:-python3}" -m pip install --quiet --target "$folder/packages" --only-binary :all: \
        --python-version "${version#python}" --group wheel-test scikit-learn pandas polars pyarrow \
        --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64
    # This is sys.executable, so that tests can start new interpreters.
    cat >"$folder/python" <<END
#!/bin/sh
export PYTHONHOME="$root/usr" PYTHONPATH="$folder/ours:$folder/packages"
exec qemu-aarch64 -L "$root" -0 "$folder/python" "$root/usr/bin/$version" "\$@"
END
    chmod +x "$folder/python"
fi

export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER=aarch64-linux-gnu-gcc
export CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER="qemu-aarch64 -L $root"
# The first CPU has the dot-product instructions, which the screen uses. The second has not.
export QEMU_CPU="${QEMU_CPU:-neoverse-n1}"
cargo test --locked --target $target -p fastlinkage --lib
QEMU_CPU=cortex-a53 cargo test --locked --target $target -p fastlinkage --lib neighbors

PYO3_NO_PYTHON=1 PYO3_BUILD_EXTENSION_MODULE=1 \
    cargo build --locked --target $target --profile quick -p fastlinkage-bindings
rm -rf "$folder/ours"
mkdir "$folder/ours"
cp -R python/fastlinkage "$folder/ours"
rm -f "$folder"/ours/fastlinkage/_core*.so
cp "${CARGO_TARGET_DIR:-target}/$target/quick/lib_core.so" "$folder/ours/fastlinkage/_core.abi3.so"
exec "$folder/python" -m pytest -p tests.sample -rfEs "$@"
